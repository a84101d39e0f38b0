"""A study that runs beside the page, with its progress, a way to cancel it, and its downloads."""

import asyncio
import base64
import io
import threading
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from htmltools import HTML, Tag, TagList, tags
from matplotlib.figure import Figure
from shiny import Session, reactive, render

import fracepi
from fracepi.errors import collected
from fracepi.explorer.live import cautions, problem
from fracepi.present.figures import off_screen, svg_text
from fracepi.present.page import block_html
from fracepi.present.result import document_of, table_of
from fracepi.present.spreadsheet import table_csv
from fracepi.reporting.typesetting import for_page
from fracepi.running.stopping import stop_signal

# Takes the argument `progress`, and gives a result; and the command that does the same.
Study = tuple[Callable[..., Any], TagList]


def picture_of(result: Any) -> Tag:
    try:
        with off_screen():
            picture = base64.b64encode(svg_text(result.plot()).encode()).decode()
    except fracepi.InputError as error:  # such as an analysis without an equilibrium to draw
        return problem(error)
    return tags.img(src=f"data:image/svg+xml;base64,{picture}", alt="The result's plot")


def _typeset(result: Any) -> Tag:
    setter = for_page(result.model)
    return tags.div(HTML("".join(block_html(block, 4, setter) for block in document_of(result))))


class Job:
    def __init__(self, study: Study) -> None:
        self.work, self.command = study
        self.stop, self.began, self.count = threading.Event(), time.monotonic(), (0, 0)
        self.result: Any = None
        self.shown: Tag | TagList = problem("The study stopped on an error; the terminal shows it.")
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def _note(self, done: int, total: int) -> None:
        self.count = done, total

    def _run(self) -> None:
        stop_signal.set(self.stop)
        try:
            with collected():
                result = self.work(progress=self._note)
                image, text = picture_of(result), _typeset(result)
            if self.stop.is_set():
                raise KeyboardInterrupt
        except KeyboardInterrupt:
            self.shown = tags.p("Cancelled.")
        except fracepi.FracepiError as error:
            self.shown = problem(error)
        else:
            self.shown = TagList(image, *cautions(result.warnings), text, self.command)
            self.result = result

    def progress(self) -> TagList:
        done, total = self.count
        bar = tags.progress(value=str(done), max=str(total)) if done < total else tags.progress()
        words = "cancelling" if self.stop.is_set() else f"{time.monotonic() - self.began:.0f} s"
        return TagList(bar, f" {words}")


def offer_downloads(
    session: Session, key: str, result: Callable[[], Any], draw: Callable[[], Callable[[], Figure]]
) -> None:
    """`draw` reads what it needs from the page, and gives a function that another thread can
    run."""

    def pdf(make: Callable[[], Figure]) -> bytes:
        buffer = io.BytesIO()
        with off_screen():
            make().savefig(buffer, format="pdf")
        return buffer.getvalue()

    @session.output(id=f"{key}_figure")
    @render.download_button(filename=f"{key}.pdf")
    async def figure() -> AsyncIterator[bytes]:
        yield await asyncio.to_thread(pdf, draw())

    @session.output(id=f"{key}_table")
    @render.download_button(filename=f"{key}.csv")
    async def table() -> AsyncIterator[bytes]:
        yield table_csv(table_of(result())).encode()


def offer_study(session: Session, key: str, prepare: Callable[[], Study]) -> None:
    """Connect the buttons and outputs whose names begin with `key`."""
    running, shown = reactive.value[Job | None](None), reactive.value[Tag | TagList | None](None)
    result = reactive.value[Any](None)

    def cancel() -> None:
        with reactive.isolate():
            if (job := running()) is not None:
                job.stop.set()

    @reactive.effect
    @reactive.event(session.input[f"{key}_run"])
    def _start() -> None:
        cancel()
        result.set(None)
        shown.set(None)
        try:
            running.set(Job(prepare()))
        except fracepi.FracepiError as error:
            running.set(None)
            shown.set(problem(error))

    @reactive.effect
    def _watch() -> None:
        if (job := running()) is not None and job.thread.is_alive():
            reactive.invalidate_later(0.15)
        elif job is not None:
            shown.set(job.shown)
            result.set(job.result)
            running.set(None)

    @session.output(id=f"{key}_progress")
    @render.ui
    def progress() -> TagList | None:
        if (job := running()) is None:
            return None
        reactive.invalidate_later(0.3)
        return job.progress()

    @session.output(id=f"{key}_result")
    @render.ui
    def outcome() -> Tag | TagList | None:
        return shown()

    @session.output(id=f"{key}_ready")
    @render.text
    def ready() -> str:
        return "" if result() is None else "yes"

    reactive.effect(reactive.event(session.input[f"{key}_cancel"])(cancel))
    session.on_ended(cancel)
    offer_downloads(session, key, result, lambda: result().plot)
