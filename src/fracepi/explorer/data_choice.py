"""The upper part of the Fit tab: a table, lists to choose a series from it, and its plot."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from htmltools import HTML, Tag, TagList, tags
from shiny import Session, reactive, render, ui

import fracepi
from fracepi.data import cells
from fracepi.data.columns import value_choices
from fracepi.data.options import ReadingOptions
from fracepi.data.reader import BUNDLED, Reader, typed_filters
from fracepi.errors import collected
from fracepi.explorer.jobs import picture_of
from fracepi.explorer.live import cautions, flags, problem
from fracepi.present.document import without_empty_columns
from fracepi.present.page import document_html
from fracepi.present.result import table_of

MOST_LISTS, MOST_LABELS, MOST_ROWS = 6, 3000, 500


class Choices(NamedTuple):
    labels: dict[str, list[str]]  # by the column's name, such as the countries
    values: list[str]  # the columns of numbers


def _choices(path: str, time: str | None) -> Choices:
    try:
        table = Reader(path, ReadingOptions(time)).tables[0]
    except fracepi.InputError:
        return Choices({}, [])  # the reading of the series says why
    others = sorted(set(table.sources) - table.numeric - {table.time, *table.parts.values()})
    table.load(others)
    texts = {table.names[k]: [*map(cells.words, table.labels(k).distinct())] for k in others}
    lists = [(name, own) for name, own in texts.items() if 1 < len(own) <= MOST_LABELS]
    return Choices(dict(lists[:MOST_LISTS]), [table.names[k] for k in value_choices(table, set())])


def _lists(choices: Choices, first: bool) -> list[Tag]:
    """Where a choice is needed, the `first` list begins with one."""
    found = []
    for k, (name, texts) in enumerate(choices.labels.items()):
        options = {"": "all"} | {f"{name}={text}": text for text in sorted(texts) if text}
        chosen = list(options)[first and not k]
        found.append(ui.input_select(f"pick{k}", name, options, selected=chosen, width="12rem"))
    return found


def _series(data: fracepi.Data) -> TagList:
    table = without_empty_columns(table_of(data))
    rows = HTML(document_html([table._replace(rows=table.rows[:MOST_ROWS])]))
    more = f" The table shows the first {MOST_ROWS}." * (len(table.rows) > MOST_ROWS)
    return TagList(
        tags.p(f"{data.name}: {np.size(data.t)} values.{more}"),
        tags.div(picture_of(data), tags.div(rows, class_="rows"), class_="series"),
        *cautions(data.warnings),
    )


def offer_data(session: Session) -> Callable[[], tuple[fracepi.Data, list[str]]]:
    """Gives the series, and the words that pick it on the command line."""
    given = session.input

    def source() -> tuple[str, str]:
        (file,) = given.data_upload() or [{"name": BUNDLED, "datapath": BUNDLED}]
        return Path(file["name"]).name, file["datapath"]

    @reactive.calc
    def choices() -> Choices:
        return _choices(source()[1], given.time().strip() or None)

    @session.output
    @render.ui
    def picks() -> Tag:
        columns = {"": "as found"} | {name: name for name in choices().values}
        value = ui.input_select("value", "Value column", columns, width="12rem")
        return tags.div(*_lists(choices(), source()[1] == BUNDLED), value, class_="bar")

    @reactive.calc
    def data() -> tuple[fracepi.Data, list[str]]:
        (name, path), (labels, values) = source(), choices()
        # A list of the file before may still report its choice.
        offered = {f"{column}={text}" for column, texts in labels.items() for text in texts}
        rows = [text for k in range(len(labels)) if (text := given[f"pick{k}"]()) in offered]
        rows += [text.strip() for text in given.where().split(";") if text.strip()]
        columns: dict[str, Any] = {"time": given.time().strip() or None}
        columns["value"] = given.value() if given.value() in values else None
        try:
            with collected():
                found = fracepi.read_data(path, where=typed_filters(rows), **columns)
        except fracepi.InputError as error:
            raise fracepi.InputError(str(error).replace(path, name)) from None
        words = [name, *(word for text in rows for word in ("--where", text)), *flags(**columns)]
        return replace(found, source=name), words

    @session.output
    @render.ui
    def series() -> Tag | TagList:
        try:
            return _series(data()[0])
        except fracepi.InputError as error:
            if "several series fit" in str(error) and choices().labels:
                return tags.p("The table holds several series. Choose one in the lists above.")
            if "with --value" in str(error) and choices().values:
                return tags.p("Several columns hold values. Choose one under Value column.")
            return problem(error)

    return data
