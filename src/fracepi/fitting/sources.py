"""Reading the series of a fit, with the columns that hold their errors or their trials."""

from collections.abc import Sequence
from typing import Any

from fracepi.data.options import ReadingOptions
from fracepi.data.reader import Data, Reader, Where, filters
from fracepi.errors import InputError
from fracepi.fitting.likelihood.noise import CONTINUOUS, noise_name
from fracepi.fitting.likelihood.series import INTERVALS, Measurement
from fracepi.solver import options

_NO_COLUMNS = ("none", "intervals")
_ONLY_FOR = {"trials": ("binomial",), "weights": CONTINUOUS}


def for_each_series(sources: Sequence[Any], **given: Any) -> list[dict[str, Any]]:
    """The `source` and the options of each series, from what was given once or once for each."""
    lists = {
        name: list(each) if isinstance(each, list | tuple) else [each]
        for name, each in {"source": sources, **given}.items()
    }
    count = max(len(lists[name]) for name in ("source", "value", "case"))
    if not lists["source"]:
        raise InputError("There are no data to fit.")
    if not lists["observe"]:
        raise InputError("Say what the data measure: --observe I, or any expression.")
    for name, each in lists.items():
        if len(each) not in (1, count):
            word = "DATA" if name == "source" else f"--{name}"
            cure = " For several columns of one file, repeat --value." * (count == 1)
            raise InputError(
                f"There {'is' if count == 1 else 'are'} {count} series, so give {word} once"
                f"{', or once for each' * (count > 1)}.{cure}"
            )
    series = [{name: each[k % len(each)] for name, each in lists.items()} for k in range(count)]
    for name, noises in _ONLY_FOR.items():  # given once, it is for the series that can take it
        others = [each for each in series if noise_name(each["noise"]) not in noises]
        for other in others if len(lists[name]) == 1 and len(others) < count else ():
            other[name] = None
    return series


def _column(reader: Reader | None, where: Where, name: Any, option: str) -> Any:
    if isinstance(name, str) and name == "none":
        return None
    if not isinstance(name, str) or (option, name) == ("weights", INTERVALS):
        return name
    if reader is None:
        raise InputError(f"These data are read already. Read the {option} too, and pass that Data.")
    if reader.options.difference or (option == "weights" and reader.options.combine == "sum"):
        raise InputError(f"The {option} of sums or differences cannot be read from a column.")
    return reader.read(where, name)


def measurement(
    source: Data | Reader,
    where: Where = None,
    value: str | None = None,
    weights: Any = None,
    trials: Any = None,
    case: str | None = None,
    **rest: Any,
) -> Measurement:
    """`rest` are the other fields of a Measurement."""
    reader = source if isinstance(source, Reader) else None
    for other in (trials, weights):
        if reader and value is None and isinstance(other, str) and other not in _NO_COLUMNS:
            value = reader.only_value_besides(where, other)
    data = source if isinstance(source, Data) else source.read(where, value)
    if not isinstance(weights, str | Data | None):
        raise InputError('The weights are "intervals", or the name of a column.')
    if not isinstance(trials, str | Data | None):
        trials = options.positive("trials", trials)
    columns = {"weights": weights, "trials": trials}
    columns = {key: _column(reader, where, name, key) for key, name in columns.items()}
    return Measurement(data, case=case or "", **columns, **rest)


def read_measurements(
    series: Sequence[dict[str, Any]], where: Where, reading: ReadingOptions
) -> list[Measurement]:
    """A case such as country=Kenya chooses its rows too."""
    found, readers = [], dict[int, Reader]()
    for each in series:
        source, (column, sign, label) = each.pop("source"), str(each["case"]).partition("=")
        rows = [*filters(where), (column, label)] if sign else where
        each |= {"case": label} if sign else {}
        if not isinstance(source, Data):
            source = readers.get(id(source)) or readers.setdefault(
                id(source), Reader(source, reading)
            )
        elif (rows, each["value"], reading) != (None, None, ReadingOptions()):
            raise InputError(
                "These data are read already. Give the options that choose them to read_data."
            )
        found.append(measurement(source, rows, **each))
    return found
