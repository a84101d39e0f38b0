"""`fracepi sweep`."""

from functools import partial
from typing import Any

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import OUTPUT, option
from fracepi.cli.output import Destination
from fracepi.errors import InputError


def sweep(
    *,
    model: options.ModelWithPolicy,
    vary: list[str] | None = option(
        "--vary NAME=VALUES",
        "As 0.5,0.9 or LO:HI:COUNT; also order, scenario or operator. Repeat it for a grid.",
    ),
    of: str | None = option("--of OUTPUT", "Keep only R0, or one expression."),
    measure: str = options.MEASURE,
    only: str | None = options.ONLY,
    phase: str | None = option("--phase X,Y", "Plot Y against X.", OUTPUT),
    draws: options.Draws,
    paths: int | None = options.PATHS,
    window: options.Window,
    running: options.Running,
    destination: Destination,
    seed: int | None = options.SEED,
) -> None:
    """Run a model for a list or a grid of values."""
    from fracepi.model.totals import with_members

    loaded = model.load()
    read = partial(parsing.number, clock=parsing.clock_of(loaded, window.start))
    values: dict[str, Any] = {}
    for name, text in parsing.assignments("--vary", vary, "NAME=VALUES").items():
        words = name in ("scenario", "operator") and name not in loaded.parameters
        values[name] = (
            parsing.items(text) if words else parsing.number_list(f"--vary {name}", text, read)
        )
    members = partial(with_members, loaded)
    for text in model.settings or ():
        for name in values:
            if set(members(text.partition("=")[0].strip())) < set(members(name)):
                raise InputError(
                    f"--vary {name} would undo --set {text}. Vary members by their names."
                )
    if phase is not None and destination.plot is None:
        raise InputError("--phase chooses a plot. Add --plot FILE.")
    given: dict[str, Any] = window.arguments(loaded) | vars(running)
    given |= {"paths": paths, "seed": seed or 0}
    result = fracepi.sweep(
        loaded, values, of=of, measure=measure, draws=draws.table(model), **given
    )
    draw = partial(result.plot, phase=parsing.names(phase or None))
    destination.deliver(result, {"names": only and parsing.items(only)}, draw)
