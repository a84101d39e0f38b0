"""The keys of a model file, and the kind of value that each takes."""

import datetime as dt
import math
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from fracepi.data.calendar import days_in, period_in
from fracepi.errors import InputError, suggestion
from fracepi.model.expressions.lowering import constant
from fracepi.model.file.source import KeyPath, Source
from fracepi.solver.operators import operator_name

FORMAT = 1
INTERPOLATIONS = ("linear", "steps", "smooth")


def _number(value: object) -> float:
    if isinstance(value, str):
        return constant(value, "")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number.")
    if not abs(value) <= 1e308:
        raise ValueError("must be a finite number, not NaN or infinity.")
    return float(value)


def _formula(value: object) -> str:
    if isinstance(value, dt.date):
        return value.isoformat()  # which the parser refuses, with the number to write
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('must be a number, or an expression in quotes such as "beta*S*I".')
    return value if isinstance(value, str) else repr(_number(value)).removesuffix(".0")


def _formulas(value: object) -> str | dict[str, str]:
    if isinstance(value, dict):
        return {state: _formula(item) for state, item in value.items()}
    return _formula(value)


def _interval(value: object) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("must be two numbers, as in [0, 0.5]. Use decimal points, not commas.")
    low, high = _number(value[0]), _number(value[1])
    if not 0 < high - low < math.inf:
        raise ValueError("must go from a lower number to a higher one.")
    return low, high


def _names(value: object) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError('must be a list of names in quotes, as in ["I", "A"].')
    return tuple(names)


def _numbers(value: object) -> tuple[float, ...]:
    if not isinstance(value, list) or not value:
        raise ValueError("must be a list of numbers, as in [2000, 2005, 2010].")
    return tuple(map(_number, value))


def _one_or_more(value: object) -> tuple[str, ...]:
    if value == []:
        raise ValueError("is an empty list. Give at least one.")
    return tuple(map(_formula, value if isinstance(value, list) else [value]))


def _between(value: object) -> str:
    if value not in INTERPOLATIONS:
        raise ValueError(f"must be one of {', '.join(map(repr, INTERPOLATIONS))}.")
    return str(value)


def _day(value: object) -> int:
    with suppress(InputError):
        if period := period_in("origin", value):
            return period.start.toordinal()
    raise ValueError('must be a date, as in "2020-03-01".')


def _table(value: object) -> object:
    return value if isinstance(value, dict) else {"value": value}


Number = Annotated[float, PlainValidator(_number)]
Formula = Annotated[str, PlainValidator(_formula)]
ByState = Annotated[str | dict[str, str], PlainValidator(_formulas)]
Interval = Annotated[tuple[float, float], PlainValidator(_interval)]
Names = Annotated[tuple[str, ...], PlainValidator(_names)]
Numbers = Annotated[tuple[float, ...], PlainValidator(_numbers)]
Formulas = Annotated[tuple[str, ...], PlainValidator(_one_or_more)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Described(_Table):
    """What may be said of any named quantity."""

    about: str = ""
    unit: str = ""


class Quantity(Described):
    """A parameter or a control."""

    value: Number
    range: Interval | None = None


class Initial(Described):
    value: Formula
    range: Interval | None = None


class Definition(Described):
    value: Formula


class Input(Described):
    """A table, or a file with the options of `read_data`. There, `value` names the column."""

    t: Numbers | None = None
    value: Formulas | None = None
    between: Annotated[str, PlainValidator(_between)] = "linear"
    file: str | None = None
    where: dict[str, str | int | float] | list[str] | str | None = None
    time: str | None = None
    years: list[str | int | float | dt.date] | None = None
    sheet: str | None = None
    decimal: str | None = None
    dates: str | None = None
    combine: str | None = None
    difference: bool = False
    dated: str | None = None
    per: str | None = None
    year_starts: str | int | None = None


class Event(_Table):
    about: str = ""
    at: Formulas | None = None
    every: Formula | None = None
    until: Formula | None = None
    when: str | None = None
    at_start: bool | None = None
    in_turn: bool | None = None
    persistent: bool | None = None
    set: dict[str, Formula] = {}


class Objective(_Table):
    running: Formula = "0"
    terminal: Formula = "0"
    spending: Formula | None = None  # what is paid for each unit of time, as against health


OF_EACH_STATE = ("order", "normalization", "fractal_dimension")  # one formula, or a table


class ModelFile(_Table):
    """A model file whose keys and kinds of value are right. Its expressions are still text."""

    format: int = FORMAT
    name: str = ""
    source: str = ""
    time_unit: str = ""
    origin: Annotated[int | None, PlainValidator(_day)] = None  # the date of t = 0, as an ordinal
    operator: Annotated[str, PlainValidator(operator_name)] = "caputo"
    order: ByState = "1"
    initial_jump: bool = True
    normalization: ByState = "1"
    time_scale: Formula = "1"
    fractal_dimension: ByState = "1"
    span: Interval | None = None
    infected: Names = ()
    new_infections: Names | None = None
    groups: dict[str, Any] = {}  # a file is checked after its members have been written out
    parameters: dict[str, Annotated[Quantity, BeforeValidator(_table)]] = {}
    controls: dict[str, Annotated[Quantity, BeforeValidator(_table)]] = {}
    initial: dict[str, Annotated[Initial, BeforeValidator(_table)]] = {}
    definitions: dict[str, Annotated[Definition, BeforeValidator(_table)]] = {}
    equations: dict[str, Formula] = {}
    history: dict[str, Formula] = {}
    inputs: dict[str, Input] = {}
    events: list[Event] = []
    noise: dict[str, dict[str, Formula]] = {}  # by Brownian motion, its factor in each state's rate
    policy: dict[str, Numbers] = {}
    objective: Objective | None = None
    scenarios: dict[str, dict[str, Number]] = {}


_INNER: dict[str, type[_Table]] = {
    "parameters": Quantity,
    "controls": Quantity,
    "initial": Initial,
    "definitions": Definition,
    "objective": Objective,
    "inputs": Input,
    "events": Event,
}
_EXPECTED = {
    "string_type": "must be text, in quotes.",
    "bool_type": "must be true or false, without quotes.",
    "int_type": "must be a whole number.",
}
_TABLE_FORMS = {
    "scenarios": "must be a table. Start each scenario with [scenarios.NAME].",
    "noise": "must be a table. Start each random term with [noise.NAME], and list states under it.",
    "inputs": "must be a table, as in { t = [2000, 2010], value = [0, 0.5] }.",
    "events": "must be a list of tables. Start each event with [[events]], in double brackets.",
    "set": 'must be a table, as in set = { S = "0.9*S" }.',
    "where": 'must be a table, as in where = { country = "Kenya" }.',
    "years": "must be a first and a last, as in [2000, 2019].",
}


def misplaced(path: KeyPath) -> str:
    """Advice for a top-level key that TOML reads as part of the table above it."""
    if len(path) > 1 and path[-1] in ModelFile.model_fields and path[-2:-1] != ("set",):
        return f" If you mean the model's '{path[-1]}', move this line above the first [table]."
    return ""


def _explain(source: Source, fault: ErrorDetails) -> InputError:
    path = tuple(str(part) for part in fault["loc"])
    path = path[:3] if path[0] == "inputs" else path  # what follows names a type
    is_bare = path[-1] == "value" and len(path) == 3 and path[0] != "inputs"
    named = path[:-1] if is_bare else path
    subject = named[0] if len(named) == 1 else f"{'.'.join(named[1:])} in [{named[0]}]"
    if path[0] == "events" and len(path) > 2:
        subject = f"{'.'.join(path[2:])} in event {int(path[1]) + 1}"
    if fault["type"] == "extra_forbidden":
        keys = (ModelFile if len(path) == 1 else _INNER[path[0]]).model_fields
        hint = misplaced(path).strip() or suggestion(path[-1], keys, f"Use {', '.join(keys)}.")
        return source.at_key(path, f"there is no key '{path[-1]}' here. {hint}")
    if fault["type"] == "missing":
        return source.at_key(path, f"{subject} has no value. Add value = ... to it.")
    if path == ("operator",):
        return source.at_value(path, str(fault["ctx"]["error"]).replace("There", "there", 1))
    if fault["type"] == "value_error":
        reason = str(fault["ctx"]["error"]).strip()
        if reason.startswith("must be a number, not") and path[0] == "parameters":
            reason += "" if misplaced(named) else " A formula of other names goes in [definitions]."
    else:
        reason = _EXPECTED.get(fault["type"], f"must be a table, as in [{'.'.join(path[:1])}].")
        if fault["type"] not in _EXPECTED or path[-1] in ("where", "years"):
            reason = _TABLE_FORMS.get(path[-1], _TABLE_FORMS.get(path[0], reason))
    return source.at_value(named, f"{subject} {reason}{misplaced(named)}")


def check_schema(content: dict[str, Any], source: Source) -> ModelFile:
    """The file's content in its proper types."""
    if content.get("format", FORMAT) != FORMAT:
        message = (
            f"this version of fracepi reads format {FORMAT}. For a later one, upgrade fracepi."
        )
        raise source.at_value(("format",), message)
    try:
        file = ModelFile.model_validate(content)
    except ValidationError as error:
        # A misspelt key explains a missing one, so it comes first.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise _explain(source, fault) from None
    if file.origin and not days_in(file.time_unit):
        message = (
            'an origin needs time_unit = "days" or "weeks". Other models count calendar years.'
        )
        raise source.at_key(("origin",), message)
    return file
