"""The page's state: which model is open, with which values, and which runs are pinned."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from htmltools import HTML, Tag, TagList
from matplotlib.figure import Figure
from shiny import App, Inputs, Outputs, Session, reactive, render, ui

import fracepi
from fracepi.errors import collected, shorten
from fracepi.explorer import layout
from fracepi.explorer.jobs import offer_downloads
from fracepi.explorer.live import MOST_PINS, Setup, live, problem
from fracepi.explorer.studies import offer_choices, offer_studies
from fracepi.files import decode, plain_lines, read_bytes
from fracepi.inner import inner
from fracepi.model.display.text import equation_blocks
from fracepi.model.expressions.lowering import constant
from fracepi.model.file.writing import model_content, self_contained_text, toml_text
from fracepi.model.invocation import toml_name
from fracepi.model.loading import as_model_text, from_recipe, from_text, read_model_text
from fracepi.model.system import read_system
from fracepi.model.totals import state_totals
from fracepi.present.figures import MOST_PANELS, line_style, off_screen
from fracepi.present.page import document_html
from fracepi.reporting.html import page_html
from fracepi.reporting.study import ASSUMED_SPAN


def _figure(run: fracepi.Trajectory, pins: tuple[fracepi.Trajectory, ...]) -> Figure:
    figure = run.plot(names=(names := state_totals(run.model)[:MOST_PANELS]))
    for name, panel in zip(names, figure.axes, strict=True):
        for k, pin in enumerate(pins, 1):
            if name in state_totals(pin.model):
                panel.plot(pin.t, pin[name], label=f"pin {k}", **line_style(k))
    if figure.axes[0].get_legend_handles_labels()[0]:
        figure.axes[0].legend()
    return figure


def _report(setup: Setup) -> bytes:
    with off_screen(), collected():
        return page_html(fracepi.report(setup.model, until=setup.until)).encode()


def _offer_opening(
    given: Inputs,
    opened: Callable[[], fracepi.Model],
    begin: Callable[[fracepi.Model], None],
    fault: reactive.Value[str],
) -> None:
    """A model is picked, uploaded or edited."""

    uploaded: dict[str, Path] = {}

    def find(name: str) -> Path:
        """Whoever can reach the page must not reach the computer's files."""
        if (plain := PureWindowsPath(name).name) not in uploaded:
            raise fracepi.InputError(
                f"Upload {shorten(plain)}, under 'Files that its inputs name'."
            )
        return uploaded[plain]

    def open_text(text: str, name: str) -> None:
        try:
            begin(from_text(text, name, find))
        except fracepi.InputError as error:
            fault.set(str(error))
        ui.update_select("bundled", selected=name if name in fracepi.models() else layout.OWN)

    @reactive.effect
    @reactive.event(given.bundled, ignore_init=True)
    def _picked() -> None:
        if (name := given.bundled()) in fracepi.models():
            ui.update_text_area("text", value=(text := read_model_text(name)))
            open_text(text, name)

    @reactive.effect
    @reactive.event(given.model_upload)
    def _opened() -> None:
        (file,) = given.model_upload()
        name = "".join(re.findall(r"[\w.-]", Path(file["name"]).stem)).lstrip("-.") or "model"
        try:
            content = read_bytes(Path(file["datapath"]), layout.LARGEST_UPLOAD)
            text = plain_lines(as_model_text(decode(content, file["name"]), file["name"]))
        except fracepi.InputError as error:
            fault.set(str(error))
        else:
            ui.update_text_area("text", value=text)
            open_text(text, f"{name}.toml")

    @reactive.effect
    @reactive.event(given.input_upload)
    def _supplied() -> None:
        uploaded.update({file["name"]: Path(file["datapath"]) for file in given.input_upload()})
        open_text(given.text(), toml_name(opened()))

    @reactive.effect
    @reactive.event(given.text, ignore_init=True)
    def _edited() -> None:
        model = opened()
        if given.text().strip() == plain_lines(inner(model).system.source.text).strip():
            fault.set("")
        else:
            open_text(given.text(), toml_name(model))


def _offer_files(
    session: Session,
    setup: Callable[[], Setup],
    pins: Callable[[], tuple[fracepi.Trajectory, ...]],
    name: Callable[[], str],
) -> None:
    @session.output(id="model_file")
    @render.download_button(filename=name)
    async def file() -> AsyncIterator[bytes]:
        model = setup().model
        text, recipe = self_contained_text(model), inner(model).system.recipe
        plain = model_content(from_recipe(recipe)) == (content := model_content(model))
        yield (text if plain else toml_text(content)).encode()

    @render.download_button(filename="report.html")
    async def report() -> AsyncIterator[bytes]:
        yield await asyncio.to_thread(_report, setup())

    def run() -> fracepi.Trajectory:
        with collected():
            return fracepi.simulate(setup().model, until=setup().until)

    offer_downloads(session, "run", run, lambda: partial(_figure, run(), pins()))


def _server(first: fracepi.Model, given: Inputs, _: Outputs, session: Session) -> None:
    base = reactive.value((0, first))  # the edition, and the model before the sliders
    panel = reactive.value[dict[str, Any]]({})
    pins, fault = reactive.value[tuple[fracepi.Trajectory, ...]](()), reactive.value("")

    def begin(model: fracepi.Model) -> None:
        base.set((base()[0] + 1, model))
        panel.set({})
        fault.set("")

    def end_of(model: fracepi.Model) -> float:
        return model.span[1] if model.span else ASSUMED_SPAN

    @reactive.calc
    def setup() -> Setup:
        model, settings = base()[1], panel().get("settings", {})
        model = model.with_values(dict(panel().get("values", ())))
        until = constant(settings["until"], "Until") if settings.get("until") else end_of(model)
        return Setup(model.with_operator(settings.get("operator", model.operator)), until)

    @reactive.effect
    @reactive.event(given.panel)
    def _moved() -> None:
        (edition, model), message = base(), given.panel()
        scenario = message["settings"].get("scenario", model.scenario) or None
        if message["edition"] == edition and scenario == model.scenario:
            panel.set(message)
        elif message["edition"] == edition and scenario in (None, *model.scenarios):
            begin(from_recipe(inner(model).system.recipe, scenario))
        session.on_flushed(partial(session.send_custom_message, "done", {}))

    @reactive.effect
    @reactive.event(given.pin)
    def _pin() -> None:
        try:
            pins.set((*pins(), setup().simulate())[-MOST_PINS:])
        except fracepi.FracepiError:
            ui.notification_show("There is no run to pin.")

    @reactive.effect
    @reactive.event(given.unpin)
    def _unpin() -> None:
        pins.set(())

    reactive.effect(lambda: offer_choices(base()[1]))

    @render.ui
    def settings() -> Tag:
        return layout.settings(base()[1], base()[0], end_of(base()[1]))

    @render.ui
    def sliders() -> Tag:
        return layout.sliders(base()[1], base()[0])

    @render.ui
    def model_error() -> Tag | None:
        line = re.match(r"[^\n]*?:(\d+): ", fault())
        return problem(fault(), line[1] if line else None) if fault() else None

    @render.ui
    def equations() -> HTML:
        return HTML(document_html(equation_blocks(base()[1])))

    @session.output(id="live")
    @render.ui
    def following() -> Tag | TagList:
        stale = problem("The model file has an error, so this is the last model that had none.")
        try:
            return TagList(*[stale] * bool(fault()), live(setup(), pins()))
        except fracepi.InputError as error:
            return problem(error)

    _offer_opening(given, lambda: base()[1], begin, fault)
    _offer_files(session, setup, pins, lambda: toml_name(base()[1]))
    offer_studies(session, setup)


def _with_own_tables(model: fracepi.Model) -> fracepi.Model:
    """The editor's text must need no file that was not uploaded."""
    recipe = inner(model).system.recipe._replace(text=self_contained_text(model), files=())
    return fracepi.Model(replace(inner(model), system=read_system(recipe)))


def make_app(model: fracepi.Model) -> App:
    model = _with_own_tables(model)

    def server(given: Inputs, outputs: Outputs, session: Session) -> None:
        _server(model, given, outputs, session)

    return App(layout.page(model), server, static_assets=Path(__file__).with_name("assets"))
