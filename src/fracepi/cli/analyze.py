"""`fracepi analyze`."""

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import option
from fracepi.cli.output import TypesetDestination, tell
from fracepi.inner import inner

MANY_STATES = 50  # from here on the work takes long enough to report its progress
STAGES = {
    "complete": "Finding the equilibria",
    "equilibria": "Deciding their stability",
    "global_stability": "Seeking bounds and Lyapunov functions",
    "closed_forms": "Seeking formulas",
}


def analyze(
    model: options.Model,
    destination: TypesetDestination,
    at: str | None = option("--at TIME", "Take the rates of this time; by default the start."),
    along: list[str] | None = options.ALONG,
    period: str | None = options.PERIOD,
    time_limit: str | None = option(
        "--time-limit SECONDS", "For each piece of algebra; 3 by default."
    ),
    seed: int | None = options.SEED,
) -> None:
    """Find R0, the equilibria, their stability and their bifurcations."""
    loaded = model.load()
    given = parsing.numbers(time_limit=time_limit, period=period) | parsing.times(loaded, at=at)
    given["along"] = parsing.ranges("--along", along)
    analysis = fracepi.analyze(loaded, **given)
    if len(analysis.model.states) > MANY_STATES:
        for part, words in STAGES.items():
            tell(f"{words} ...")
            getattr(analysis, part)
    for warning in analysis.warnings[len(inner(analysis).first_warnings) :]:
        tell(f"Warning: {warning}")
    destination.deliver(analysis)
