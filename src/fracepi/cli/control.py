"""`fracepi control`."""

from pathlib import Path

import typer

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import OUTPUT, flag, option
from fracepi.cli.output import TypesetDestination, tell
from fracepi.errors import InputError
from fracepi.files import check_target


def control(
    *,
    model: options.Model,
    use: str | None = options.USE,
    method: str = option("--method NAME", "direct (the default) or sweep.", default="direct"),
    start: str | None = options.START,
    until: str | None = options.UNTIL,
    every: str | None = option("--every TIME", "Keep the controls constant for periods this long."),
    budget: list[str] | None = option("--budget EXPR<=X", "Limit an integral. Repeatable."),
    ceiling: list[str] | None = option(
        "--ceiling EXPR<=X", "Limit a value at all times. Repeatable."
    ),
    target: list[str] | None = option(
        "--target EXPR<=X", "Limit a value at the end. Each limit also takes >= and =."
    ),
    feedback: str | None = option("--feedback TIME", "Also plan again after each such period."),
    truth: list[str] | None = option(
        "--truth NAME=VALUE", "With --feedback: what the epidemic follows. Repeatable."
    ),
    starts: int = option("--starts N", "Starting guesses; 8 by default.", default=8),
    tolerance: str | None = option("--tolerance SHARE", "Of the cost; 1e-5 by default."),
    compare: bool = flag("--compare", "Compare every subset of the controls."),
    strategy: list[str] | None = option(
        "--strategy NAME=CONTROLS", "Compare these, as B=u2,u3. Repeatable."
    ),
    workers: int | None = options.WORKERS,
    save: Path | None = option("--save FILE", "Write the policy, as CSV.", OUTPUT),
    destination: TypesetDestination,
    seed: int | None = options.SEED,
) -> None:
    """Find the controls that minimise the model's objective."""
    if save is not None:
        check_target(save, (".csv",))
    loaded = model.load()
    given = parsing.times(loaded, start=start, until=until)
    given |= parsing.numbers(every=every, tolerance=tolerance, feedback=feedback)
    given |= {"method": method, "budget": budget or (), "ceiling": ceiling or (), "starts": starts}
    given |= {"target": target or (), "seed": seed or 0, "workers": workers}
    values = parsing.assignments("--truth", truth, "NAME=VALUE").items()
    given["truth"] = {name: parsing.number(f"--truth {name}", text) for name, text in values}
    result: fracepi.Control | fracepi.Strategies
    if compare or strategy:
        if use is not None or save is not None:
            raise InputError(
                "A comparison takes no --use and no --save. Name its controls with --strategy."
            )
        named = parsing.assignments("--strategy", strategy, "NAME=CONTROLS")
        result = fracepi.compare_strategies(
            loaded, {k: parsing.items(v) for k, v in named.items()}, **given
        )
    else:
        result = fracepi.control(loaded, parsing.names(use), **given)
        if save is not None:
            result.save(save)
            tell(f"Wrote {save}")
    destination.deliver(result)
    replanned = result.feedback if isinstance(result, fracepi.Control) else None
    if not result.converged or (replanned is not None and not replanned.converged):
        raise typer.Exit(1)
