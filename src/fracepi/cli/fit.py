"""`fracepi fit`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import typer

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import DATA, OUTPUT, argument, flag, option
from fracepi.cli.output import Destination, tell
from fracepi.errors import InputError
from fracepi.extras import require
from fracepi.files import check_target

UNCERTAINTY, COMPARISON = "Uncertainty", "Comparison"


@dataclass(frozen=True)
class Series:
    """Each is given once, or once for each series. The word none skips a series."""

    sigma: list[str] | None = option("--sigma NUMBER", "The noise's size, if it is known.")
    trials: list[str] | None = option(
        "--trials COLUMN|N", "The number tested, for binomial noise.", DATA
    )
    value: list[str] | None = option(
        "--value COLUMN", "The column of values. Repeat it for several series.", DATA
    )
    case: list[str] | None = option(
        "--case NAME", "A series' run; COLUMN=LABEL also picks its rows. Repeatable.", DATA
    )

    def arguments(self) -> dict[str, Any]:
        texts = parsing.items(",".join(self.sigma or ()))
        sigma = [None if x == "none" else parsing.number("--sigma", x) for x in texts]
        trials = [float(x) if x.isdigit() else x for x in self.trials or ()]
        return options.only_given(vars(self) | {"sigma": sigma, "trials": trials})


@dataclass(frozen=True)
class Search:
    start: str | None = options.START
    starts: int | None = option("--starts N", "Starts of the search; 14 by default.")
    evaluate: bool = flag("--evaluate", "No search: the likelihood at the given values.")
    intervals: str | None = option(
        "--intervals METHOD", "profile (the default), bootstrap, bayes or none.", UNCERTAINTY
    )
    samples: int | None = option(
        "--samples N", "Bootstrap fits or draws, or steps of the sampler.", UNCERTAINTY
    )
    priors: list[str] | None = option(
        "--prior NAME=LAW", "As beta=lognormal:0.3:0.5. Repeatable.", UNCERTAINTY
    )
    memory: bool = flag("--memory", "Test whether the order and the delay help.", COMPARISON)
    rtol: str | None = options.RTOL
    seed: int | None = options.SEED

    def arguments(self) -> dict[str, Any]:
        given = vars(self) | parsing.numbers(rtol=self.rtol)
        given["start"] = parsing.time_or_date("--start", self.start)
        given["priors"] = parsing.assignments("--prior", self.priors, "NAME=LAW")
        return options.only_given(given)


def _split_cases(model: options.ModelWithPolicy) -> tuple[options.ModelWithPolicy, dict[str, Any]]:
    """--set kenya.N0=12e6 is for one case alone."""
    from fracepi.model.totals import split_case

    shared, cases = [], dict[str, Any]()
    for text in model.settings or ():
        name, value = parsing.assignment("--set", text, "NAME=VALUE")
        case, own = split_case(name)
        if case:
            cases.setdefault(case, {"set": {}})["set"][own] = parsing.number(f"--set {name}", value)
        else:
            shared.append(text)
    return replace(model, settings=shared), cases


def _rivals(names: list[str] | None, model: options.Model) -> dict[str, Any]:
    from fracepi.fitting.recipe import with_values_it_has

    loaded = [fracepi.load(name) for name in names or ()]
    return {"rivals": [with_values_it_has(x, model.values(x)) for x in loaded]} if loaded else {}


def fit(
    *,
    model: options.ModelWithPolicy,
    source: list[str] | None = argument(
        "[DATA]...",
        "CSV, TSV, Excel or zip files, or new-infections. Without any, MODEL is a fit file or a "
        "PEtab problem.",
        None,
    ),
    fitting: options.Fitting,
    series: Series,
    reading: options.Reading,
    search: Search,
    rivals: list[str] | None = option(
        "--rival MODEL", "Another model of the same data. Repeatable.", COMPARISON
    ),
    by: str | None = option("--by COLUMN", "Fit each country, or other label."),
    running: options.Running,
    save: Path | None = option("--save FILE", "Write the fit as a model file.", OUTPUT),
    save_draws: Path | None = option(
        "--save-draws FILE.csv", "Write joint draws of the estimates.", OUTPUT
    ),
    destination: Destination,
) -> None:
    """Fit a model to data, with intervals, forecasts, rivals and a test of its memory."""
    from fracepi.fitting.problems.running import fit_problem

    if search.intervals == "bayes":
        require("bayes")
    for path, endings in ((save, ()), (save_draws, (".csv",))):
        if path is not None:
            check_target(path, endings)
    if max(len(each or ()) for each in (source, series.value, series.case)) <= 1:
        fitting, series = fitting.for_one_series(), replace(series, sigma=(series.sigma or [])[-1:])
    model, cases = _split_cases(model)
    loaded = model.load() if source else None
    given = fitting.arguments(loaded) | series.arguments() | search.arguments()
    given |= options.only_given(reading.arguments() | vars(running) | {"cases": cases})
    given |= _rivals(rivals, model)
    if by is not None:
        if (
            not (loaded and source)
            or source[1:]
            or save
            or save_draws
            or {"case", "cases"} & given.keys()
        ):
            raise InputError(
                "--by takes a model, one file and one series: no fit file, cases or --save."
            )
        given = {"observe": (), "free": ()} | given
        destination.deliver(fracepi.fit_each(loaded, source[0], by, **given))
        return
    if running.checkpoint:
        raise InputError("--checkpoint keeps the finished fits of --by. Leave it out for one fit.")
    set_here = [text.partition("=")[0].strip() for text in model.settings or ()]
    result = (
        fracepi.fit(loaded, source, **given)
        if loaded
        else fit_problem(model.model, model.adjusted, set_here, **given)
    )
    for path, write in ((save, result.save), (save_draws, result.save_draws)):
        if path is not None:
            write(path)
            tell(f"Wrote {path}")
    destination.deliver(result)
    if not result.converged:
        raise typer.Exit(1)
