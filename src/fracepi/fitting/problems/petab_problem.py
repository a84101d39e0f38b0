"""A problem in PEtab, version 1 (Schmiester et al. 2021), read by the petab library.

Each condition becomes a case, and each observable under a condition a series.
"""

import math
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fracepi.data.options import ReadingOptions
from fracepi.data.reader import Data, Reader
from fracepi.errors import InputError, printable, shorten
from fracepi.extras import require
from fracepi.files import decode, read_bytes
from fracepi.fitting.likelihood.cases import Case
from fracepi.fitting.likelihood.series import Measurement
from fracepi.fitting.problems.problem import Adjust, Problem
from fracepi.inner import inner
from fracepi.model.file.writing import toml_text
from fracepi.model.loading import LARGEST_FILE, LARGEST_SBML, as_model_text, loads
from fracepi.model.model import Model

_SERIES_KEYS = (
    "preequilibrationConditionId",
    "simulationConditionId",
    "observableId",
    "observableParameters",
    "noiseParameters",
)
_SIGMA_FACTORS = {"lin": 1.0, "log": 1.0, "log10": math.log(10)}
_FUNCTIONS = {"Abs": "abs", "Max": "max", "Min": "min", "time": "t", "E": "exp(1)"}


def _unsupported(what: str) -> InputError:
    return InputError(f"This PEtab problem has {what}, which fracepi does not support.")


def _text(cell: Any) -> str:
    return "" if cell is None or cell != cell else str(cell).strip()


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _named_files(content: Any) -> Iterator[str]:
    if isinstance(content, Mapping | list):
        for part in content.values() if isinstance(content, Mapping) else content:
            yield from _named_files(part)
    elif isinstance(content, str) and re.search(r"\.[A-Za-z]+$|://", content):
        yield content


def _tables(path: Path) -> Any:
    """The library's problem, from files on this machine alone."""
    import yaml

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from petab import v1

        try:
            content = yaml.safe_load(decode(read_bytes(path, LARGEST_FILE), str(path)))
            if not isinstance(content, dict) or "format_version" not in content:
                raise InputError(f"{path} is no PEtab problem: it has no format_version.")
            if str(content["format_version"]).partition(".")[0] != "1":
                raise _unsupported(f"the format version {shorten(str(content['format_version']))}")
            for name in _named_files(content):
                if "://" in name:
                    raise InputError(f"{path} names an address. Download that file, and name it.")
                read_bytes(path.parent / name, LARGEST_SBML)
            problem = v1.Problem.from_yaml(str(path))
            for table in ("condition", "measurement", "observable", "parameter"):
                if getattr(problem, f"{table}_df") is None:
                    raise InputError(f"{path} names no {table} table.")
            v1.check_measurement_df(problem.measurement_df, problem.observable_df)
            v1.check_parameter_df(problem.parameter_df)
            return problem
        except InputError:
            raise
        except Exception as error:  # the library raises whatever its parts do
            words = printable(shorten(" ".join(str(error).split()), 400))
            raise InputError(f"{path} is not a valid PEtab problem: {words}") from None


class _Translation:
    def __init__(self, path: Path, adjust: Adjust) -> None:
        self.path, self.tables = path, _tables(path)
        self.parameters = self.tables.parameter_df.to_dict("index")
        content = tomllib.loads(as_model_text(self.tables.model.to_sbml_str(), str(path)))
        self.known = {
            *content.get("parameters", ()),
            *content["initial"],
            *content.get("definitions", ()),
        }
        values = {self.name(key): _nominal(row) for key, row in self.parameters.items()}
        extra = {name: x for name, x in values.items() if name not in self.known}
        content["parameters"] = content.get("parameters", {}) | extra
        self.model: Model = adjust(loads(toml_text(content), name=str(path)).with_values(values))

    def name(self, identifier: str) -> str:
        """The conversion puts _ after an identifier that is a function's name."""
        is_renamed = identifier not in self.known and f"{identifier}_" in self.known
        return identifier + "_" * is_renamed

    def free(self) -> dict[str, Any]:
        estimated = {key: row for key, row in self.parameters.items() if int(row["estimate"])}
        return {self.name(key): (x["lowerBound"], x["upperBound"]) for key, x in estimated.items()}

    def case(self, condition: str, before: str = "") -> Case:
        if condition not in self.tables.condition_df.index:
            raise InputError(f"{self.path}: there is no condition '{shorten(condition)}'.")
        values, own = {}, {}
        for target, cell in self.tables.condition_df.loc[condition].items():
            if target == "conditionName" or not (text := _text(cell)):
                continue
            if (number := _number(text)) is None:
                own[self.name(target)] = self.name(text)
                number = inner(self.model).value_of(self.name(text))
            values[self.name(target)] = number
        return Case(values, own, self.case(before) if before else None)

    def _formula(self, written: Any, overrides: Mapping[str, str], observable: str) -> str:
        """With the overrides of each kind in the place of their placeholders."""
        from petab.v1.math import sympify_petab

        def replaced(match: re.Match[str]) -> str:
            own = re.fullmatch(
                rf"(observable|noise)Parameter(\d+)_{re.escape(observable)}", match[0]
            )
            if own:
                given = overrides[own[1]].split(";")[int(own[2]) - 1].strip()
                return f"({self.name(given)})"
            return (
                _FUNCTIONS.get(match[0], self.name(match[0]))
                if match[0] not in self.known
                else match[0]
            )

        text = str(sympify_petab(written))
        if "Piecewise" in text:
            raise _unsupported(f"a piecewise formula for '{observable}'")
        return re.sub(r"(?<![\w.])[A-Za-z_]\w*", replaced, text)

    def _data(self, rows: Any, name: str) -> Data:
        frame = rows[["time", "measurement"]].astype(float).reset_index(drop=True)
        if not frame["time"].lt(math.inf).all():
            raise _unsupported("measurements at the steady state")
        data = Reader(frame, ReadingOptions("time", combine="keep")).read(None, "measurement")
        return replace(data, name=name, source=str(self.path))

    def series(self, rows: Any, key: tuple[str, ...], case: str) -> Measurement:
        observable, overrides = key[2], {"observable": key[3], "noise": key[4]}
        entry = self.tables.observable_df.loc[observable]
        if (law := _text(entry.get("noiseDistribution")) or "normal") != "normal":
            raise _unsupported(f"{law} noise")
        scale = _text(entry.get("observableTransformation")) or "lin"
        observe = self._formula(entry["observableFormula"], overrides, observable)
        sigma = self._formula(entry["noiseFormula"], overrides, observable)
        sigma = (
            re.sub(rf"\b{observable}\b", f"({observe})", sigma)
            if observable not in self.known
            else sigma
        )
        data = self._data(rows, observable + f", {case}" * bool(case))
        found = Measurement(
            data, observe, noise="normal" if scale == "lin" else "lognormal", case=case
        )
        if (number := _number(sigma.strip("()"))) is not None:
            return found._replace(sigma=number * _SIGMA_FACTORS[scale])
        return found._replace(sigma_formula=f"{_SIGMA_FACTORS[scale]!r}*({sigma})")


def _nominal(row: Mapping[str, Any]) -> float:
    """Without one, the middle of the bounds is where a search begins."""
    if (number := _number(_text(row.get("nominalValue")))) is not None:
        return number
    low, high = row["lowerBound"], row["upperBound"]
    return float(math.sqrt(low * high) if low > 0 else (low + high) / 2)


def _warnings(parameters: Mapping[str, Mapping[str, Any]]) -> tuple[str, ...]:
    rows = parameters.values()
    has_priors = any(_text(row.get("objectivePriorType")) for row in rows)
    lacking = any(not _text(row.get("nominalValue")) for row in rows)
    priors = "The problem's objective priors were not used: this is the likelihood alone."
    middle = "A parameter without a nominal value starts in the middle of its bounds."
    return (priors,) * has_priors + (middle,) * lacking


def read_petab(path: Path, adjust: Adjust) -> Problem:
    require("petab")
    source = _Translation(path, adjust)
    table = source.tables.measurement_df.sort_values("time", kind="stable")
    groups: dict[tuple[str, ...], list[int]] = {}
    for k, row in enumerate(table.to_dict("records")):
        groups.setdefault(tuple(_text(row.get(key)) for key in _SERIES_KEYS), []).append(k)
    cases, series = {}, []
    for key, rows in groups.items():
        before, condition = key[:2]
        name = f"{before}-{condition}" if before else condition
        cases[name] = source.case(condition, before)
        series.append(source.series(table.iloc[rows], key, name))
    return Problem(
        source.model, series, cases, source.free(), {"start": 0.0}, _warnings(source.parameters)
    )
