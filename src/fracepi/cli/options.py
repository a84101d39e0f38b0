"""The options that commands share. A command takes a group of them as one parameter."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import fracepi
from fracepi.cli import parsing
from fracepi.cli.declaring import DATA, MODEL, OUTPUT, RUNNING, SOLVER, argument, flag, option
from fracepi.errors import InputError, listing, warn
from fracepi.inner import inner

ABOUT_MODEL = "A bundled model's name, a model file, or SBML."
SOURCE = argument("DATA", "A CSV, TSV, Excel or zip file, or new-infections.")
START = option("--start TIME", "When the run and its memory begin.")
UNTIL = option("--until TIME", "When the run ends.")
RTOL = option("--rtol NUMBER", "Relative tolerance; 1e-7 by default.", SOLVER)
MEASURE = option(
    "--measure NAME", "value (the default), peak, total or equilibrium.", default="value"
)
USE = option("--use NAMES", "The controls to use, as u2,u3. The others rest.")
VALUE = option("--value COLUMN", "The column of values.", DATA)
WORKERS = option("--workers N", "Threads; all cores by default.", RUNNING)
SCHEDULER = option("--scheduler ADDRESS", "Run on this Dask cluster.", RUNNING)
ALONG = option(
    "--along NAME=LO:HI", "Follow the equilibria along a value; twice, for a diagram in two."
)
PERIOD = option("--period P", "Give the R0 of rates that repeat with this period.")
PATHS = option("--paths N", "Bands from so many random paths of a model with noise.", MODEL)
ONLY = option(
    "--only NAMES", "The states or definitions for the table and the plot, as I,A.", OUTPUT
)
JSON = flag("--json", "Print one JSON object.", OUTPUT)
SEED = option("--seed INTEGER", "Fix anything that is random.", OUTPUT)


@dataclass(frozen=True)
class Model:
    model: str = argument("MODEL", ABOUT_MODEL)
    scenario: str | None = option("--scenario NAME", "Use a scenario's values.", MODEL)
    settings: list[str] | None = option(
        "--set NAME=VALUE", "Set a parameter, a control or an initial value. Repeatable.", MODEL
    )
    order: str | None = option("--order NUMBER", "The order of every state, in (0, 1].", MODEL)
    operator: str | None = option(
        "--operator NAME", "caputo, caputo-fabrizio or atangana-baleanu.", MODEL
    )

    infected: str | None = option(
        "--infected NAMES", "The infected states, as E,I. SBML does not name them.", MODEL
    )

    def load(self) -> "fracepi.Model":
        """With the file's values replaced by the scenario's, then --set, then --order."""
        return self.adjusted(fracepi.load(self.model))

    def values(self, model: "fracepi.Model") -> dict[str, float]:
        """Those of --set."""
        pairs = [parsing.assignment("--set", text, "NAME=VALUE") for text in self.settings or ()]
        read = partial(parsing.number, clock=parsing.clock_of(model))
        return {name: read(f"--set {name}", text) for name, text in pairs}

    def adjusted(self, model: "fracepi.Model") -> "fracepi.Model":
        from fracepi.model.loading import with_scenario

        model = model if self.scenario is None else with_scenario(model, self.scenario)
        if self.infected is not None:
            model = model.with_infected(*parsing.items(self.infected))
        if self.operator is not None and model.operator == "caputo":
            model = model.with_operator(self.operator)  # which allows more values than Caputo's
        if self.settings:
            model = model.with_values(self.values(model))
        if self.order is not None:
            order = parsing.number("--order", self.order)
            model = fracepi.Model(inner(model).with_order(order, inner(model).values))
        return model if self.operator is None else model.with_operator(self.operator)


@dataclass(frozen=True)
class ModelWithPolicy(Model):
    policy: Path | None = option("--policy FILE", "Replay a saved policy.", MODEL)

    def adjusted(self, model: "fracepi.Model") -> "fracepi.Model":
        model = super().adjusted(model)
        return (
            model
            if self.policy is None
            else model.with_policy(fracepi.load_policy(self.policy, model))
        )


@dataclass(frozen=True)
class Draws:
    draws: Path | None = option("--draws FILE", "Bands from the draws that a fit saved.", MODEL)

    def table(self, model: Model) -> dict[str, Any] | None:
        """Without the columns whose values --set and --order give."""
        from fracepi.simulation.draws import load_draws

        if self.draws is None:
            return None
        own, table = inner(model.load()), load_draws(self.draws)
        names = [text.partition("=")[0].strip() for text in model.settings or ()]
        held = {*map(own.input_name, own.system.groups.all_members(names))}
        held |= {own.input_name("order")} if model.order else set()
        left = [
            x for x in table if own.input_name(x.removeprefix(f"{x.partition('.')[0]}.")) in held
        ]
        if len(left) == len(table):
            raise InputError("Every value of the draws is set here, so there is nothing to draw.")
        warn([f"These are set here, so their draws were not used: {listing(left)}."] * bool(left))
        return {name: column for name, column in table.items() if name not in left}


@dataclass(frozen=True)
class Window:
    start: str | None = START
    until: str | None = UNTIL
    at: str | None = option("--at TIMES", "Output times, as 1,10,50 or as FIRST:LAST:COUNT.")
    rtol: str | None = RTOL
    atol: str | None = option(
        "--atol NUMBER", "Absolute tolerance; by default it follows each state's size.", SOLVER
    )

    def arguments(self, model: "fracepi.Model") -> dict[str, Any]:
        given = parsing.times(model, start=self.start, until=self.until)
        read = partial(parsing.time, clock=parsing.clock_of(model, self.start))
        given["at"] = None if self.at is None else parsing.number_list("--at", self.at, read)
        return given | parsing.numbers(rtol=self.rtol, atol=self.atol)


@dataclass(frozen=True)
class Running:
    workers: int | None = WORKERS
    scheduler: str | None = SCHEDULER
    checkpoint: Path | None = option(
        "--checkpoint FOLDER", "Keep finished batches here, and resume from them.", RUNNING
    )


@dataclass(frozen=True)
class Reading:
    where: list[str] | None = option("--where COLUMN=TEXT", "Keep these rows. Repeatable.", DATA)
    time: str | None = option("--time COLUMN", "The column of times.", DATA)
    years: str | None = option("--years FIRST:LAST", "Keep these times. Each may be a date.", DATA)
    sheet: str | None = option(
        "--sheet NAME", "The sheet of a workbook, or the file in a zip.", DATA
    )
    decimal: str | None = option("--decimal MARK", "point or comma, where that is unclear.", DATA)
    dates: str | None = option(
        "--dates ORDER", "dmy, mdy, ymd, iso, cdc or months, where that is unclear.", DATA
    )
    per: str | None = option(
        "--per PERIOD", "Of mixed rows, keep those for a year, quarter, month, week or day.", DATA
    )
    dated: str | None = option(
        "--dated SIDE", "start or end: where in its period a date lies.", DATA
    )
    year_starts: str | None = option(
        "--year-starts MONTH", "The first month of the table's fiscal years.", DATA
    )
    combine: str | None = option(
        "--combine HOW", "Rows of one time: sum them, count them, or keep them all.", DATA
    )
    difference: bool = flag("--difference", "From cumulative to new.", DATA)

    def arguments(self) -> dict[str, Any]:
        """For `read_data`."""
        from fracepi.data.reader import typed_filters

        years = None
        if self.years is not None:
            ends = self.years.split(":")
            if len(ends) != 2:
                raise InputError("--years takes FIRST:LAST, as in 2000:2019 or 2020-03-01:2020-06.")
            years = [
                end
                if end.upper().startswith("FY")
                else parsing.time_or_date("--years", end or None)
                for end in map(str.strip, ends)
            ]
        return vars(self) | {"where": typed_filters(self.where or ()), "years": years}


@dataclass(frozen=True)
class Fitting:
    observe: list[str] | None = option(
        "--observe EXPR", "What the data measure; once for each series."
    )
    free: list[str] | None = option("--free NAME[=LO:HI],...", "What to estimate.")
    aggregate: list[str] | None = option(
        "--aggregate HOW", "none (the default), interval or cumulative."
    )
    noise: list[str] | None = option(
        "--noise NAME", "normal (the default), lognormal, poisson, negative-binomial or binomial."
    )
    weights: list[str] | None = option(
        "--weights intervals|COLUMN", "Each point's error: its 95% interval, or a column of SDs."
    )
    correlated: bool = flag("--correlated", "Errors that follow one another, as AR(1).")
    forecast: str | None = option("--forecast TIME", "Forecast up to this time or date.")

    def for_one_series(self) -> "Fitting":
        """The last --noise wins, as with any option that takes one value."""
        return replace(self, noise=self.noise and self.noise[-1:])

    def arguments(self, model: "fracepi.Model | None") -> dict[str, Any]:
        """Those that were given, for `fit`."""
        free: dict[str, tuple[float, float] | None] = {}
        clock = None if model is None else parsing.clock_of(model)
        for item in parsing.items(",".join(self.free or ())):
            name, sign, ends = (part.strip() for part in item.partition("="))
            if name in free:
                raise InputError(f"--free names {name} twice. Remove one.")
            free[name] = parsing.interval(f"--free {name}", ends, clock) if sign else None
        given = vars(self) | {
            "free": free,
            "forecast": parsing.time_or_date("--forecast", self.forecast),
        }
        return only_given(given)


def only_given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Without the options that were left out. A list of one is that one."""
    given = {name: x for name, x in arguments.items() if x not in (None, [], {}) and x is not False}
    return {
        name: x[0] if isinstance(x, list) and len(x) == 1 and name != "where" else x
        for name, x in given.items()
    }
