"""The part of the page that follows the sliders."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from htmltools import HTML, Tag, TagList, tags

import fracepi
from fracepi.analysis.overview import overview
from fracepi.analysis.text import VERDICTS, r0_sentence
from fracepi.errors import collected, listing
from fracepi.explorer.chart import chart
from fracepi.inner import inner
from fracepi.model.invocation import command_line, model_file
from fracepi.model.totals import shown_states
from fracepi.present.document import number
from fracepi.present.figures import COLOURS, MOST_PANELS

MOST_PINS = 4


class Setup(NamedTuple):
    """What the side of the page asks for."""

    model: fracepi.Model
    until: float

    def simulate(self) -> fracepi.Trajectory:
        start = (self.model.span or (0.0,))[0]
        shares = np.union1d(np.linspace(0, 1, 241), np.geomspace(1e-4, 0.05, 40))
        times = np.minimum(start + (self.until - start) * shares, self.until)
        with collected():
            return fracepi.simulate(self.model, until=self.until, at=times)

    @property
    def span(self) -> list[str]:
        own = self.model.span and self.model.span[1] == self.until
        return [] if own else ["--until", f"{self.until:.15g}"]


def problem(message: object, line: str | None = None) -> Tag:
    return tags.pre(str(message), class_="problem", role="alert", data_line=line)


def flags(**options: Any) -> list[str]:
    return [word for key, x in options.items() if x is not None for word in (f"--{key}", str(x))]


def command(name: str, model: fracepi.Model, *more: str) -> TagList:
    line = tags.pre(command_line(name, model, *more), class_="command")
    own = model_file(model).endswith(".toml")
    hint = tags.p(f"For this, save the model file as {model_file(model)}.")
    return TagList(line, *[hint] * own)


def cautions(messages: Iterable[str]) -> list[Tag]:
    return [tags.p(f"Warning: {message}", class_="problem") for message in dict.fromkeys(messages)]


def _verdicts(model: fracepi.Model) -> list[Tag]:
    try:
        analysis = fracepi.analyze(model)
        found, complete = overview(analysis)
    except fracepi.FracepiError as error:
        return [tags.div(str(error))]
    words = []
    for each in found[:6]:
        shown = [name for name in model.infected or model.states if each.state[name]][:3]
        place = listing(f"{name} = {number(each.state[name], 4)}" for name in shown)
        kind = each.kind.replace("other", "equilibrium").capitalize()
        words.append(f"{kind}{f' ({place})' * bool(place)}: {VERDICTS[each.stable]}.")
    words += [f"There are {len(found) - 6} more."] * (len(found) > 6)
    words += ["A search may have missed some equilibria."] * (not complete)
    r0 = r0_sentence(analysis)
    return [tags.div(tags.b(r0), id="r0"), tags.div(" ".join(words), id="stability")]


def _difference(pinned: fracepi.Model, model: fracepi.Model) -> str:
    """How a pinned run differs from the present one."""
    if pinned.name != model.name:
        return pinned.name
    old, new = ({**m.parameters, **m.controls, **m.initial} for m in (pinned, model))
    words = [f"{name} = {number(x)}" for name, x in old.items() if new.get(name) != x]
    if pinned.orders != model.orders and inner(pinned).system.order_parameter is None:
        words.append(f"order {number(min(pinned.orders.values()))}")
    words += [pinned.operator] * (pinned.operator != model.operator)
    return listing(words, 5) or "the same values"


def live(setup: Setup, pins: Sequence[fracepi.Trajectory]) -> TagList:
    model = setup.model
    with collected() as messages:
        verdicts = tags.div(*_verdicts(model), class_="verdicts")
    try:
        runs = [setup.simulate(), *pins]
    except fracepi.FracepiError as error:
        return TagList(verdicts, problem(error))
    time, charts = f"time ({model.time_unit})" if model.time_unit else "time", []
    for name in shown_states(model)[:MOST_PANELS]:
        about = getattr(inner(model).system.entry(name), "about", "")
        curves = [
            (k, run.t, run[name]) for k, run in enumerate(runs) if name in shown_states(run.model)
        ]
        charts.append(HTML(chart(f"{name}, {about}" if about else name, time, curves)))
    key = [
        tags.span(
            tags.b("╍╍ ", style=f"color:{colour}"), f"pinned: {_difference(run.model, model)}"
        )
        for run, colour in zip(pins, COLOURS[1:], strict=False)
    ]
    return TagList(
        verdicts,
        tags.div(*charts, class_="charts"),
        tags.div(*key, class_="key"),
        *cautions([*runs[0].warnings, *messages]),
        command("simulate", model, *setup.span),
    )
