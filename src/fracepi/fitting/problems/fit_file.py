"""A fit as a TOML file. Its keys are the names of the command's options."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from fracepi.data.options import ReadingOptions
from fracepi.data.reader import BUNDLED, Reader
from fracepi.errors import InputError, shorten, suggestion
from fracepi.files import decode, read_bytes
from fracepi.fitting.likelihood.cases import Case
from fracepi.fitting.likelihood.series import Measurement
from fracepi.fitting.problems.problem import Adjust, Problem
from fracepi.fitting.recipe import with_values_it_has
from fracepi.fitting.sources import measurement
from fracepi.model.expressions.lowering import constant
from fracepi.model.file.source import KeyPath
from fracepi.model.file.toml_reader import read_toml
from fracepi.model.loading import LARGEST_FILE, load, models
from fracepi.model.model import Model

Kinds = Mapping[str, tuple[type, ...]]
_NUMBER, _TIME = (int, float), (int, float, str, dt.date)
_READING = tuple(field.name for field in fields(ReadingOptions))
SERIES: Kinds = (
    dict.fromkeys(
        (*_READING, "data", "value", "observe", "aggregate", "noise", "weights", "case"), (str,)
    )
    | {"where": (dict, list, str), "years": (list, str), "difference": (bool,)}
    | {"sigma": _NUMBER, "trials": (str, *_NUMBER)}
)
_MODEL: Kinds = {"model": (str,), "scenario": (str,), "operator": (str,), "order": _NUMBER}
_CASE: Kinds = {"set": (dict,), "free": (list, dict, str)}
_OPTIONS: Kinds = (
    dict.fromkeys(("starts", "samples", "seed"), (int,))
    | dict.fromkeys(("memory", "correlated", "evaluate"), (bool,))
    | {"start": _TIME, "forecast": _TIME, "rtol": _NUMBER, "intervals": (str,), "prior": (dict,)}
    | {"rival": (list, str)}
)
_TOP: Kinds = {**_MODEL, **_CASE, **_OPTIONS, **SERIES, "series": (list,), "cases": (dict,)}
_OUTPUTS = {"save", "save-draws", "plot", "output"}
_WORDS = {dict: "a table", list: "a list", str: "text in quotes", bool: "true or false"}
_WORDS |= {int: "a whole number", float: "a number", dt.date: "a date"}


class _File:
    def __init__(self, path: Path) -> None:
        text = decode(read_bytes(path, LARGEST_FILE), str(path))
        self.folder, (self.content, self.source) = path.parent, read_toml(text, str(path))
        for key in _OUTPUTS & self.content.keys():
            raise self.source.at_key(
                (key,), f"a fit file names no outputs. Give --{key} to the command."
            )
        if "equations" in self.content:
            raise InputError(f"{path} is a model. Give the data too: fracepi fit MODEL DATA.")
        self.check((), self.content, _TOP)

    def check(self, path: KeyPath, table: Any, kinds: Kinds) -> None:
        if not isinstance(table, dict):
            raise self.source.at_key(path, "this must be a table, under a heading of its own.")
        for key, value in table.items():
            if key not in kinds:
                hint = suggestion(key, kinds, f"The keys are {', '.join(kinds)}.")
                raise self.source.at_key(
                    (*path, key), f"there is no key '{shorten(key)}' here. {hint}"
                )
            if type(value) not in kinds[key]:
                wanted = " or ".join(_WORDS[kind] for kind in kinds[key])
                wanted += ": head each with [[series]], in double brackets" * (key == "series")
                raise self.source.at_value((*path, key), f"{key} must be {wanted}.")

    @contextmanager
    def at(self, *path: str) -> Iterator[None]:
        """An error within gets this key's line."""
        try:
            yield
        except InputError as error:
            raise InputError(
                f"{self.source.at_key(path, 'this could not be used.')}\n{error}"
            ) from None

    def load(self, name: Any, scenario: str | None = None) -> Model:
        return load(name if name in models() else self.folder / str(name), scenario)

    def model(self) -> Model:
        content = self.content
        if "model" not in content:
            raise self.source.error('a fit needs a model. Add a line such as model = "sir.toml".')
        with self.at("model"):
            model = self.load(content["model"], content.get("scenario"))
        with self.at("set"):
            model = model.with_values(_values(content))
        with self.at("order"):
            model = model.with_values(order=content["order"]) if "order" in content else model
        with self.at("operator"):
            return model.with_operator(content["operator"]) if "operator" in content else model

    def series(self, k: int, entry: Any, given: Mapping[str, Any]) -> Measurement:
        """The file's top gives defaults, and what the caller has `given` wins."""
        self.check(path := ("series", str(k)), entry, SERIES)
        own = {key: x for key, x in self.content.items() if key in SERIES} | entry | dict(given)
        for key in {"data", "observe"} - own.keys():
            raise self.source.at_key(path, f'series {k + 1} needs a line {key} = "...".')
        with self.at(*path):
            if isinstance(own.get("years"), str):
                own["years"] = [_time(end) for end in own["years"].split(":")]
            reading = ReadingOptions(**{key: own.pop(key) for key in _READING if key in own})
            data = own.pop("data")
            return measurement(
                Reader(data if data == BUNDLED else self.folder / data, reading), **own
            )


def _time(text: str) -> float | str | None:
    return float(text) if text.strip().replace(".", "", 1).isdigit() else text.strip() or None


def _values(table: Mapping[str, Any]) -> dict[str, Any]:
    given = table.get("set", {})
    return {k: constant(x, k) if isinstance(x, str) else x for k, x in given.items()}


def _free(table: Mapping[str, Any]) -> dict[str, Any]:
    """From ["beta", "order=0.5:1"], or from a table of bounds."""
    given, found = table.get("free", []), dict[str, Any]()
    if isinstance(given, dict):
        return given
    for item in [given] if isinstance(given, str) else given:
        name, sign, ends = (part.strip() for part in str(item).partition("="))
        if name in found:
            raise InputError(f"{name} is named twice. Remove one.")
        found[name] = [constant(x, f"A bound of {name}") for x in ends.split(":")] if sign else None
    return found


def read_fit_file(path: Path, adjust: Adjust, for_series: Mapping[str, Any]) -> Problem:
    file = _File(path)
    content, model, cases = file.content, adjust(file.model()), {}
    with file.at("free"):
        free = _free(content)
    for name, entry in content.get("cases", {}).items():
        file.check(("cases", name), entry, _CASE)
        with file.at("cases", name):
            cases[name] = Case(_values(entry))
            model.with_values(cases[name].values)
            free |= {f"{name}.{key}": ends for key, ends in _free(entry).items()}
    series = [
        file.series(k, entry, for_series) for k, entry in enumerate(content.get("series") or [{}])
    ]
    options = {key: x for key, x in content.items() if key in _OPTIONS}
    options["priors"], rivals = options.pop("prior", None), options.pop("rival", [])
    with file.at("rival"):
        rivals = [file.load(name) for name in ([rivals] if isinstance(rivals, str) else rivals)]
        options["rivals"] = [with_values_it_has(rival, _values(content)) for rival in rivals]
    return Problem(model, series, cases, free, options)
