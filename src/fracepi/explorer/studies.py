"""The tabs for a fit, sensitivity and control: from their inputs to a call and its command."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import Tag, tags
from shiny import Session, reactive, render, ui

import fracepi
from fracepi.data.reader import typed_filters
from fracepi.errors import collected
from fracepi.explorer.jobs import Study, offer_study
from fracepi.explorer.live import Setup, command, problem
from fracepi.inner import inner
from fracepi.model.expressions.groups import by_family
from fracepi.model.totals import total_name
from fracepi.present.document import number

BUNDLED = "new-infections"


def _flags(**options: Any) -> list[str]:
    return [word for key, x in options.items() if x is not None for word in (f"--{key}", str(x))]


def offer_choices(model: fracepi.Model) -> None:
    """Fill the tabs' inputs with a new model's names."""
    order = ["order"] * (inner(model).system.order_parameter is None)
    free = {name: name for name in (*order, *by_family(model.parameters))}
    ui.update_checkbox_group(
        "free", choices=free | {x: f"{x}(0)" for x in by_family(model.states)}, inline=True
    )
    controls = list(by_family(model.controls))
    ui.update_checkbox_group("use", choices=controls, selected=controls, inline=True)
    observed = inner(model).system.file.new_infections or model.infected[:1] or model.states[:1]
    ui.update_text("observe", value=" + ".join(dict.fromkeys(map(total_name, observed))))
    ui.update_text("of", value="R0" if model.infected else total_name(model.states[0]))


def offer_studies(session: Session, setup: Callable[[], Setup]) -> None:
    given = session.input

    @reactive.calc
    def data() -> tuple[fracepi.Data, list[str]]:
        """The series, and the words that pick it on the command line."""
        (file,) = given.data_upload() or [{"name": BUNDLED, "datapath": BUNDLED}]
        name, path = Path(file["name"]).name, file["datapath"]
        rows = [text.strip() for text in given.where().split(";") if text.strip()]
        columns: dict[str, Any] = {key: given[key]().strip() or None for key in ("time", "value")}
        try:
            with collected():
                found = fracepi.read_data(path, where=typed_filters(rows), **columns)
        except fracepi.InputError as error:
            raise fracepi.InputError(str(error).replace(path, name)) from None
        words = [name, *(word for text in rows for word in ("--where", text)), *_flags(**columns)]
        return replace(found, source=name), words

    @session.output
    @render.ui
    def series() -> Tag:
        try:
            found = data()[0]
        except fracepi.InputError as error:
            return problem(error)
        first, last = (f"{number(found.value[k])} at {number(found.t[k])}" for k in (0, -1))
        words = f"{found.name}: {len(found.t)} values, from {first} to {last}."
        return tags.p(" ".join([words, *found.warnings]))

    def fit() -> Study:
        (series, words), model, free = data(), setup().model, list(given.free())
        if not free:
            raise fracepi.InputError("Tick at least one value that is free to estimate.")
        observe, aggregate = given.observe(), given.aggregate()
        words = [*words, *_flags(observe=observe, free=",".join(free), aggregate=aggregate)]
        work = partial(fracepi.fit, model, series, observe, free, aggregate=aggregate)
        return work, command("fit", model, *words)

    def sensitivity() -> Study:
        options = {key: given[key]() for key in ("of", "method", "measure")}
        if options["method"] != "local":
            options |= {"spread": (given.spread() or 0) / 100, "samples": given.samples()}
        if options["of"].strip() != "R0" and options["measure"] != "equilibrium":
            options["until"] = setup().until
        work = partial(fracepi.sensitivity, setup().model, **options)
        return work, command("sensitivity", setup().model, *_flags(**options))

    def control() -> Study:
        model, use = setup().model, list(given.use())
        if model.controls and not use:
            raise fracepi.InputError("Tick at least one control.")
        work = partial(fracepi.control, model, use or None, until=setup().until)
        return work, command("control", model, "--use", ",".join(use), *setup().span)

    for key, prepare in (("fit", fit), ("sensitivity", sensitivity), ("control", control)):
        offer_study(session, key, prepare)
