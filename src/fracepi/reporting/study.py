"""`fracepi.report`: the whole study of one model."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fracepi.analysis import text as analysis_text
from fracepi.analysis.analyze import analyze
from fracepi.analysis.proofs import text as proofs_text
from fracepi.analysis.stability import text as stability_text
from fracepi.arrays import Floats
from fracepi.controls import text as control_text
from fracepi.controls.control import control
from fracepi.errors import InputError, SolveError, collected, suggestion, warn
from fracepi.fitting import text as fit_text
from fracepi.fitting.results import Fit
from fracepi.inner import inner
from fracepi.model.display import text as model_text
from fracepi.model.display.diagram import draw_diagram
from fracepi.model.display.labels import setting_words
from fracepi.model.expressions.groups import by_family
from fracepi.model.invocation import command_line, model_file
from fracepi.model.loading import ModelLike, as_model
from fracepi.model.model import Model
from fracepi.model.totals import quantity, state_totals, total_name
from fracepi.present.abbreviations import Abbreviations, look_alikes
from fracepi.present.document import Block, Equations, Heading, Paragraph, joined, number
from fracepi.present.figures import MOST_PANELS
from fracepi.reporting.claims import check_claims
from fracepi.reporting.page import Report
from fracepi.reporting.quantities import defines_r0
from fracepi.reporting.typesetting import names_of
from fracepi.sampling.sensitivity import text as sensitivity_text
from fracepi.sampling.sensitivity.sensitivity import sensitivity
from fracepi.sampling.sweep.sweep import sweep
from fracepi.simulation.outputs import RT
from fracepi.simulation.plots import plot_times
from fracepi.simulation.simulate import simulate
from fracepi.simulation.window import resolve_span
from fracepi.solver import options
from fracepi.solver.operators import OPERATORS

MOST_INVASIONS, PATHS = 4, 1000
CHECK_RTOL = 1e-10
ORDERS = (0.7, 0.85, 1.0)
ASSUMED_SPAN, SPREAD = 100.0, 0.25


def _main_state(model: Model) -> str:
    return total_name((model.infected or model.states)[0])


def _captioned(figure: Figure, caption: str) -> Figure:
    figure.set_label(caption)
    return figure


def _with_named_factors(blocks: Sequence[Block], names: Abbreviations) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Equations):
            rows, definitions = names.applied(block.rows)
            yield Equations(rows)
            yield from (Paragraph("where"), Equations(definitions)) if definitions else ()
        else:
            yield block


def _analysis(page: Report, model: Model, **asked: Any) -> None:
    analysis, names = None, Abbreviations(names_of(model))
    with page.section("Well-posedness") as add:
        analysis = analyze(model, **asked)
        add(*proofs_text.well_posedness_blocks(analysis)[1:])
        add(*proofs_text.existence_blocks(analysis))
    if analysis is None:
        for title in ("The basic reproduction number", "Equilibria and their stability"):
            with page.section(title) as add:
                add(f"This could not be computed. {page.failures['Well-posedness']}")
        return
    with page.section("The basic reproduction number") as add:
        add(*_with_named_factors(analysis_text.r0_blocks(analysis)[1:], names))
        if analysis.r0 is not None:
            page.findings.append(analysis_text.r0_sentence(analysis))
            page.findings += analysis_text.invasion_sentences(analysis)[:MOST_INVASIONS]
        elif not model.infected:
            page.findings.append("There is no R0, since the model names no infected states.")
    with page.section("Equilibria and their stability") as add:
        add(*_with_named_factors(analysis_text.equilibria_blocks(analysis)[1:], names))
        add(*proofs_text.global_blocks(analysis))
        page.findings += analysis_text.findings(analysis)
        inner(page).results["analysis"] = analysis
        warn(w for w in analysis.warnings if not any(w in old for old in page.warnings))
        if analysis.along is not None:
            add(*stability_text.along_blocks(analysis.along, bool(model.infected)))
        if analysis.plane is not None:
            add(*stability_text.plane_blocks(analysis.plane))
        if analysis.plane or any(e.eigenvalues for e in analysis.equilibria):
            add(_captioned(analysis.plot(), "The stability of the equilibria"))


def _final_words(model: Model, values: Floats, span: dict[str, Any]) -> str:
    """The main state's last value, with digits only if a tighter solve gives them too."""
    with collected():
        check = simulate(model, at=[span["until"]], rtol=CHECK_RTOL, dense=False, **span)
    value, largest, right = values[-1], np.abs(values).max(), check[_main_state(model)][0]
    if abs(value - right) < 1e-3 * abs(right):
        return number(value, 4)
    negligible = max(abs(value), abs(right)) <= 10 * options.RTOL * largest
    return "0 (to within the solver's accuracy)" if negligible else f"roughly {number(right, 1)}"


def _trajectories(
    page: Report, model: Model, orders: Sequence[float], span: dict[str, Any], seed: int
) -> None:
    shown, name = state_totals(model)[:MOST_PANELS], _main_state(model)
    times = plot_times(span["start"], span["until"])
    with page.section("Trajectories") as add:
        run = inner(page).results["simulation"] = simulate(model, estimate_error=True, **span)
        values = quantity(model, run(times), name)
        peak = int(np.argmax(values))
        rises_and_falls = bool(values[peak] > 1.001 * max(values[0], values[-1]))
        course = f", peaks at {number(values[peak], 4)} near t = {number(times[peak], 3)},"
        page.findings.append(
            f"{name} starts at {number(values[0], 4)}{course * rises_and_falls} and "
            f"is {_final_words(model, values, span)} at t = {number(times[-1])}."
        )
        figure = run.plot(names=list(by_family(model.states))[:MOST_PANELS])
        add(_captioned(figure, "The states over time"), run)
        if (analysis := inner(page).results.get("analysis")) and analysis.r0 is not None:
            with suppress(InputError, SolveError):
                add(_captioned(run.plot(names=[RT]), "The effective reproduction number Rt"))
    if inner(model).system.noise:
        with page.section("Random paths") as add:
            paths = inner(page).results["paths"] = simulate(model, paths=PATHS, seed=seed, **span)
            add(_captioned(paths.plot(names=shown), "The states under noise"), paths)
    with page.section("The effect of the order") as add:
        runs = sweep(model, {"order": orders}, at=times, **span)
        add(_captioned(runs.plot(names=shown), "The states at each order"), runs)
        ends = []
        for each in runs.runs:
            if not each.error:
                order = float(each.set["order"])
                varied = model.with_values(order=order)
                words = _final_words(varied, quantity(model, each.values, name), span)
                ends.append(f"{words} at order {order:g}")
        if ends:
            page.findings.append(f"{name} ends at {joined(ends)}.")


def _sensitivity(page: Report, model: Model, span: dict[str, Any], seed: int) -> None:
    with page.section("Sensitivity") as add:
        analysis = inner(page).results.get("analysis")
        asked: dict[str, Any] = {"of": "R0"}
        if analysis is None or not analysis.r0 or analysis.at is not None or defines_r0(model):
            asked = {"of": _main_state(model), "measure": "total", **span}
        local = inner(page).results["sensitivity"] = sensitivity(model, **asked)
        page.findings.append(sensitivity_text.finding(local))
        add(Heading("At the given values"), *sensitivity_text.body(local))
        add(_captioned(local.plot(), "Local sensitivity indices"))
        if not any(entry.range for entry in inner(model).system.file.parameters.values()):
            asked["spread"] = SPREAD
            page.assumptions.append(f"No parameter has a range, so each varies by {SPREAD:.0%}.")
        ranks = inner(page).results["prcc"] = sensitivity(model, method="prcc", seed=seed, **asked)
        add(Heading("Over the ranges"), *sensitivity_text.body(ranks))
        add(_captioned(ranks.plot(), "Partial rank correlations over the ranges"))


def _fit(page: Report, fit: Fit | Callable[[], Fit]) -> None:
    with page.section("Fit to data") as add:
        found = inner(page).results["fit"] = fit if isinstance(fit, Fit) else fit()
        blocks: list[Block] = fit_text.body(found)
        estimates = [
            f"{'initial ' * (name in found.model.states)}{name} = {number(x, 4)}"
            for name, x in found.estimates.items()
        ]
        page.findings.append(
            f"The fit to the data {'gives' if found.converged else 'has not converged, at'} "
            f"{joined(estimates)}, with a relative error of "
            f"{joined([f'{each.relative_rms:.1%}' for each in found.series])}."
            + f" The data do not determine {joined(found.unidentified)}."
            * bool(found.unidentified)
        )
        warn(found.warnings)
        add(*blocks, _captioned(found.plot(), "The fit and the data"))
        page.assumptions.append("The fit's estimates are used in its own section only.")


def _control(page: Report, model: Model, use: Sequence[str] | None, **more: Any) -> None:
    with page.section("Optimal control") as add:
        best = inner(page).results["control"] = control(model, use, **more)
        page.findings.append(control_text.finding(best))
        add(_captioned(best.plot(), "The best policy and its effect"), *control_text.body(best))


def _assumptions(model: Model) -> list[str]:
    system = inner(model).system
    found = [f"{setting_words(model)}. Memory begins at the start of the run."]
    if (scale := inner(model).numbers.time_scale) != 1:
        found.append(f"The operator acts in the time t/{scale:g}, and rates keep their usual unit.")
    elif min(model.orders.values()) < 1:
        found.append(
            "Rates are used as written, so their unit is time to the power of minus the order."
        )
    if inner(model).is_fractal:
        found.append(
            "For the fractal dimension b, each rate is multiplied by b t^(b-1), with t counted "
            "from the start."
        )
    if OPERATORS[model.operator].jumps and not inner(model).is_fractal:
        found.append(
            f"The solution {'jumps' if model.initial_jump else 'does not jump'} at the start."
        )
        if model.initial_jump != system.file.initial_jump:
            found.append("To run it again, set initial_jump accordingly in the model file.")
    if system.compiled.lags:
        found.append("Before the start, a state without a history keeps its initial value.")
    if system.signals:
        found.append(f"A policy sets {joined(system.signals)}.")
    elif model.controls:
        found.append("Outside the section on control, the controls rest at their given values.")
    names = [*model.parameters, *model.controls, *model.states]
    if assumed := [n for n in names if "assumed" in getattr(system.entry(n), "about", "").lower()]:
        found.append(f"The model file marks {joined(system.groups.shortened(assumed))} as assumed.")
    return found


def report(
    model: ModelLike,
    *,
    start: float | None = None,
    until: float | None = None,
    orders: Sequence[float] | None = None,
    fit: Fit | Callable[[], Fit] | None = None,
    use: Sequence[str] | None = None,
    claims: str | os.PathLike[str] | None = None,
    seed: int = 0,
    along: Mapping[str, tuple[float, float]] | None = None,
    period: float | None = None,
) -> Report:
    """The study of a model, as a page to `save`. A part that fails is in its `failures`.

    `fit` is the result of `fracepi.fit`, or a function that makes one. A model with an objective
    gets the optimal control of `use`, or of all its controls. `claims` is a file of claims.
    `along` and `period` are those of `analyze`.
    """
    model = as_model(model)
    page = Report(model.name, model)
    page.assumptions += _assumptions(model)
    more = [f"--{k}={x:.15g}" for k, x in (("start", start), ("until", until)) if x is not None]
    more += [f"--orders={','.join(map(str, orders))}"] if orders else []
    more += [f"--use={','.join(use)}"] if use else []
    more += [f"--claims={claims}"] * (claims is not None) + [f"--seed={seed}"] * bool(seed)
    more += [f"--along={name}={a:.15g}:{b:.15g}" for name, (a, b) in (along or {}).items()]
    more += [f"--period={period:.15g}"] if period else []
    inner(page).record.update({"seed": str(seed), "command": command_line("report", model, *more)})
    if model_file(model).endswith(".toml"):
        inner(page).record["model"] = (
            f"Save the text at the end of this page as {model_file(model)}."
        )
    page.warnings += [
        f"{joined(alike)} are typeset alike. Rename one, so that the formulas can be read."
        for alike in look_alikes(names_of(model))
    ]
    if defines_r0(model):
        page.warnings.append("The model has a name R0 beside the computed R0. Rename it.")
    if until is None and model.span is None:
        until = (start or 0.0) + ASSUMED_SPAN
        page.assumptions.append(f"The model has no span, so the runs end at t = {number(until)}.")
    span = dict(zip(("start", "until"), resolve_span(model, start, until, None), strict=True))
    usual = [x for x in ORDERS if x + inner(model).numbers.dimension.min() > 1 + 1e-9]
    orders = list(orders or sorted({*usual, min(model.orders.values())}))
    for order in orders:
        model.with_values(order=order)
    for name in use or ():
        if name not in model.controls:
            raise InputError(
                f"The model has no control '{name}'. {suggestion(name, model.controls)}"
            )
    if claims is not None:
        with collected() as messages:
            page.claims = check_claims(claims, model)
        page.warnings += [f"Claims: {message}" for message in messages]

    with page.section("The model") as add:
        add(*model_text.equation_blocks(model), Heading("Diagram"))
        key = "Infected states are orange. Grey arrows come from outside, or lead there."
        add(_captioned(draw_diagram(model), f"The flows of the model. {key}"))
    with page.section("Values") as add:
        add(*model_text.value_blocks(model))
    _analysis(page, model, along=along, period=period)
    _trajectories(page, model, orders, span, seed)
    _sensitivity(page, model, span, seed)
    if fit is not None:
        _fit(page, fit)
    if use or inner(model).system.objective:
        _control(page, model, use, seed=seed, **span)
    warn(f"{title} could not be computed. {why}" for title, why in page.failures.items())
    return page
