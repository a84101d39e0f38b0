"""`fracepi data`, and the options with which commands read data."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from fracepi.cli import options as o
from fracepi.cli.output import Destination

DATA = "Data"


def _option(flag: str, metavar: str, help: str) -> object:
    return o.option(flag, metavar=metavar, help=help, panel=DATA)


Source = Annotated[
    str, typer.Argument(metavar="DATA", help="A CSV, TSV or Excel file, or new-infections.")
]
Where = Annotated[
    list[str] | None, _option("--where", "COLUMN=TEXT", "Keep these rows. Repeatable.")
]
Time = Annotated[str | None, _option("--time", "COLUMN", "The column of times.")]
Value = Annotated[str | None, _option("--value", "COLUMN", "The column of values.")]
Values = Annotated[
    list[str] | None,
    _option("--value", "COLUMN", "The column of values. Repeat it for several series."),
]
Years = Annotated[str | None, _option("--years", "FIRST:LAST", "Keep these times.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")]
Decimal = Annotated[
    str | None, _option("--decimal", "MARK", "point or comma, where that is unclear.")
]
Dates = Annotated[str | None, _option("--dates", "ORDER", "dmy or mdy, where that is unclear.")]


def reading(
    where: list[str] | None,
    time: str | None,
    years: str | None,
    sheet: str | None,
    decimal: str | None,
    dates: str | None,
) -> dict[str, Any]:
    """The arguments of `read_data`."""
    from fracepi.data.reader import typed_filters

    ends = None if years is None else o.interval("--years", years)
    return {
        "where": typed_filters(where or ()),
        "time": time,
        "years": ends,
        "sheet": sheet,
        "decimal": decimal,
        "dates": dates,
    }


def data(
    source: Source,
    where: Where = None,
    time: Time = None,
    value: Value = None,
    years: Years = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    dates: Dates = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
) -> None:
    """Read a series from a data file, and show what was understood."""
    import fracepi

    destination = Destination(as_json, output, plot)
    destination.deliver(
        fracepi.read_data(source, value=value, **reading(where, time, years, sheet, decimal, dates))
    )
