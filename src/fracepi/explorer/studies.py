"""The tabs of the studies: from their inputs to a call and its command."""

from collections.abc import Callable
from functools import partial

from shiny import Session, reactive, ui

import fracepi
from fracepi.explorer.data_choice import offer_data
from fracepi.explorer.jobs import Study, offer_study
from fracepi.explorer.live import Setup, command, flags
from fracepi.inner import inner
from fracepi.model.expressions.groups import by_family
from fracepi.model.totals import total_name


def offer_choices(model: fracepi.Model) -> None:
    """Fill the tabs' inputs with a new model's names."""
    order = ["order"] * (inner(model).system.order_parameter is None)
    free = {name: name for name in (*order, *by_family(model.parameters))}
    ui.update_checkbox_group(
        "free", choices=free | {x: f"{x}(0)" for x in by_family(model.states)}, inline=True
    )
    ui.update_select("along", choices={"": "none"} | free, selected="")
    controls = list(by_family(model.controls))
    ui.update_checkbox_group("use", choices=controls, selected=controls, inline=True)
    observed = inner(model).system.file.new_infections or model.infected[:1] or model.states[:1]
    ui.update_text("observe", value=" + ".join(dict.fromkeys(map(total_name, observed))))
    ui.update_text("of", value="R0" if model.infected else total_name(model.states[0]))


def offer_studies(session: Session, setup: Callable[[], Setup]) -> None:
    given, data = session.input, offer_data(session)

    @reactive.effect
    @reactive.event(given.along)
    def _range_follows() -> None:
        model, name = setup().model, given.along()
        if name in ("order", inner(model).system.order_parameter):
            low, high = 0.5, 1.0
        else:
            low, high = sorted((0.0, 2 * model.parameters.get(name, 0.0) or 1.0))
            low = low or high / 100  # at 0, many rates have no equilibrium
        ui.update_numeric("low", value=float(f"{low:.4g}"))
        ui.update_numeric("high", value=float(f"{high:.4g}"))

    def analysis() -> Study:
        model, name, ends = setup().model, given.along(), (given.low(), given.high())
        words = flags(along=f"{name}={ends[0]}:{ends[1]}" if name else None)

        def work(progress: object) -> fracepi.Analysis:
            return fracepi.analyze(model, along={name: ends} if name else None)

        return work, command("analyze", model, *words)

    def fit() -> Study:
        (series, words), model, free = data(), setup().model, list(given.free())
        if not free:
            raise fracepi.InputError("Tick at least one value that is free to estimate.")
        observe, aggregate = given.observe(), given.aggregate()
        words = [*words, *flags(observe=observe, free=",".join(free), aggregate=aggregate)]
        work = partial(fracepi.fit, model, series, observe, free, aggregate=aggregate)
        return work, command("fit", model, *words)

    def sensitivity() -> Study:
        options = {key: given[key]() for key in ("of", "method", "measure")}
        if options["method"] != "local":
            options |= {"spread": (given.spread() or 0) / 100, "samples": given.samples()}
        if options["of"].strip() != "R0" and options["measure"] != "equilibrium":
            options["until"] = setup().until
        work = partial(fracepi.sensitivity, setup().model, **options)
        return work, command("sensitivity", setup().model, *flags(**options))

    def control() -> Study:
        model, use = setup().model, list(given.use())
        if model.controls and not use:
            raise fracepi.InputError("Tick at least one control.")
        work = partial(fracepi.control, model, use or None, until=setup().until)
        return work, command("control", model, "--use", ",".join(use), *setup().span)

    for prepare in (analysis, fit, sensitivity, control):
        offer_study(session, prepare.__name__, prepare)
