"""The options that commands share, and reading their values."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fracepi.errors import InputError, shorten
from fracepi.inner import inner

if TYPE_CHECKING:
    from fracepi.model.model import Model

MODEL, SOLVER, OUTPUT = "Model", "Solver", "Output"
RUNNING = "Running"


def option(*flags: str, metavar: str | None = None, help: str, panel: str | None = None) -> object:
    return typer.Option(
        *flags, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )


ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A bundled model's name, a model file, or SBML.")
]
Scenario = Annotated[
    str | None, option("--scenario", metavar="NAME", help="Use a scenario's values.", panel=MODEL)
]
Settings = Annotated[
    list[str] | None,
    option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a parameter, a control or an initial value. Repeatable.",
        panel=MODEL,
    ),
]
Order = Annotated[
    str | None,
    option("--order", metavar="NUMBER", help="The order of every state, in (0, 1].", panel=MODEL),
]
Operator = Annotated[
    str | None,
    option(
        "--operator",
        metavar="NAME",
        help="caputo, caputo-fabrizio or atangana-baleanu.",
        panel=MODEL,
    ),
]
Policy = Annotated[
    Path | None, option("--policy", metavar="FILE", help="Replay a saved policy.", panel=MODEL)
]
Start = Annotated[
    str | None, option("--start", metavar="TIME", help="When the run and its memory begin.")
]
Until = Annotated[str | None, option("--until", metavar="TIME", help="When the run ends.")]
At = Annotated[
    str | None,
    option("--at", metavar="TIMES", help="Output times, as 1,10,50 or as FIRST:LAST:COUNT."),
]
Rtol = Annotated[
    str | None,
    option("--rtol", metavar="NUMBER", help="Relative tolerance; 1e-7 by default.", panel=SOLVER),
]
Atol = Annotated[
    str | None,
    option(
        "--atol",
        metavar="NUMBER",
        help="Absolute tolerance; by default it follows each state's size.",
        panel=SOLVER,
    ),
]
Only = Annotated[
    str | None,
    option(
        "--only",
        metavar="NAMES",
        help="The states or definitions for the table and the plot, as I,A.",
        panel=OUTPUT,
    ),
]
Latex = Annotated[bool, option("--latex", help="Print LaTeX for a manuscript.", panel=OUTPUT)]
Json = Annotated[bool, option("--json", help="Print one JSON object.", panel=OUTPUT)]
Output = Annotated[
    Path | None,
    option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write the result: .csv, .tsv, .json, .txt or .tex.",
        panel=OUTPUT,
    ),
]
Plot = Annotated[
    Path | None,
    option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.", panel=OUTPUT),
]
Seed = Annotated[
    int | None,
    option("--seed", metavar="INTEGER", help="Fix anything that is random.", panel=OUTPUT),
]
Measure = Annotated[
    str,
    option("--measure", metavar="NAME", help="value (the default), peak, total or equilibrium."),
]
Workers = Annotated[
    int | None,
    option("--workers", metavar="N", help="Threads; all cores by default.", panel=RUNNING),
]
Scheduler = Annotated[
    str | None,
    option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.", panel=RUNNING),
]
Checkpoint = Annotated[
    Path | None,
    option(
        "--checkpoint",
        metavar="FOLDER",
        help="Keep finished batches here, and resume from them.",
        panel=RUNNING,
    ),
]
MOST_COUNT = 10_000_000


def number(flag: str, text: str) -> float:
    """A number, or arithmetic such as 1/70."""
    from fracepi.model.expressions.lowering import constant

    return constant(text, flag)


def numbers(**given: str | None) -> dict[str, float]:
    """The numeric options that were given, by their names in Python."""
    return {
        name: number("--" + name.replace("_", "-"), text)
        for name, text in given.items()
        if text is not None
    }


def items(text: str) -> list[str]:
    """The parts of a list with commas."""
    return [item.strip() for item in text.split(",") if item.strip()]


def number_list(flag: str, text: str) -> list[float]:
    """1,10,50, or FIRST:LAST:COUNT for equally spaced numbers."""
    if ":" not in text:
        if not items(text) or re.search(r"\d,0\d", text):
            raise InputError(f"{flag} takes numbers between commas, with decimal points: 0.5,1,10.")
        return [number(flag, item) for item in items(text)]
    parts = [number(flag, part) for part in text.split(":")]
    if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= MOST_COUNT:
        raise InputError(
            f"{flag} takes FIRST:LAST:COUNT, with a whole count from 2 to {MOST_COUNT:,}, as in "
            f"0:50:101; not '{shorten(text)}'."
        )
    first, last, gaps = parts[0], parts[1], int(parts[2]) - 1
    return [first + (last - first) * i / gaps for i in range(gaps)] + [last]


def interval(flag: str, text: str) -> tuple[float, float]:
    """LO:HI."""
    if text.count(":") != 1:
        raise InputError(f"{flag} takes a range as LO:HI, as in 0:0.5; not '{shorten(text)}'.")
    low, high = text.split(":")
    return number(flag, low), number(flag, high)


def assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    """NAME=TEXT."""
    name, sign, value = text.partition("=")
    if not sign or not name.strip() or "=" in value:
        raise InputError(f"{flag} takes one {example}, not '{shorten(text)}'. Repeat it for more.")
    return name.strip(), value


def assignments(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """A repeated NAME=TEXT, with each name once."""
    pairs = [assignment(flag, text, example) for text in texts or ()]
    for position, (name, _) in enumerate(pairs):
        if name in dict(pairs[:position]):
            raise InputError(f"{flag} names {shorten(name)} twice. Remove one.")
    return dict(pairs)


def load_model(
    name: str,
    scenario: str | None,
    settings: list[str] | None,
    order: str | None,
    operator: str | None,
    policy: Path | None = None,
) -> Model:
    """The model, with the file's values replaced by the scenario's, then --set, then --order."""
    from fracepi.model.loading import load
    from fracepi.model.model import Model

    model = load(name, scenario)
    pairs = [assignment("--set", text, "NAME=VALUE") for text in settings or ()]
    if pairs:
        model = model.with_values({key: number(f"--set {key}", text) for key, text in pairs})
    if order is not None:
        model = Model(inner(model).with_order(number("--order", order), inner(model).values))
    if policy is not None:
        from fracepi.controls.policy_file import load_policy

        model = model.with_policy(load_policy(policy))
    return model if operator is None else model.with_operator(operator)
