"""`fracepi analyze`."""

from __future__ import annotations

from typing import Annotated, Any

from fracepi.cli import options as o
from fracepi.cli.output import Destination, tell
from fracepi.inner import inner

MANY_STATES = 50  # from here on the work takes long enough to report its progress
STAGES = {
    "complete": "Finding the equilibria",
    "equilibria": "Deciding their stability",
    "global_stability": "Seeking bounds and Lyapunov functions",
    "closed_forms": "Seeking formulas",
}
Along = Annotated[
    str | None,
    o.option("--along", metavar="NAME=LO:HI", help="Follow the equilibria along a parameter."),
]
Moment = Annotated[
    str | None,
    o.option("--at", metavar="TIME", help="Take the rates of this time; by default the start."),
]
TimeLimit = Annotated[
    str | None,
    o.option("--time-limit", metavar="SECONDS", help="For each piece of algebra; 3 by default."),
]


def analyze(
    model: o.ModelName,
    scenario: o.Scenario = None,
    settings: o.Settings = None,
    order: o.Order = None,
    operator: o.Operator = None,
    at: Moment = None,
    along: Along = None,
    time_limit: TimeLimit = None,
    latex: o.Latex = False,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
) -> None:
    """Find R0, the equilibria, their stability and their bifurcations."""
    import fracepi

    destination = Destination(as_json, output, plot, latex)
    given: dict[str, Any] = o.numbers(time_limit=time_limit, at=at)
    if along is not None:
        name, text = o.assignment("--along", along, "NAME=LO:HI")
        given["along"] = {name: o.interval("--along", text)}
    analysis = fracepi.analyze(o.load_model(model, scenario, settings, order, operator), **given)
    if len(analysis.model.states) > MANY_STATES:
        for part, words in STAGES.items():
            tell(f"{words} ...")
            getattr(analysis, part)
    for warning in analysis.warnings[len(inner(analysis).first_warnings) :]:
        tell(f"Warning: {warning}")
    destination.deliver(analysis)
