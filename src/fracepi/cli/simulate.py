"""`fracepi simulate`."""

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import MODEL, SOLVER, flag, option
from fracepi.cli.output import Destination


def simulate(
    model: options.ModelWithPolicy,
    draws: options.Draws,
    window: options.Window,
    destination: Destination,
    method: str = option(
        "--method NAME",
        "collocation (the default); pece, ab3, euler or lagrange with --step; or the series ladm.",
        SOLVER,
        "collocation",
    ),
    step: str | None = option(
        "--step H", "The step of a published scheme, or of random paths.", SOLVER
    ),
    terms: int | None = option("--terms N", "The terms of ladm; 10 by default.", SOLVER),
    max_step: str | None = option("--max-step H", "The longest adaptive step.", SOLVER),
    estimate_error: bool = flag("--estimate-error", "Solve again to estimate the error.", SOLVER),
    paths: int | None = options.PATHS,
    chance: list[str] | None = option(
        "--chance EXPR>X", "With --paths: the chance of passing a threshold. Repeatable.", MODEL
    ),
    workers: int | None = options.WORKERS,
    scheduler: str | None = options.SCHEDULER,
    only: str | None = options.ONLY,
    seed: int | None = options.SEED,
) -> None:
    """Solve a model, and show its states over time."""
    from fracepi.simulation.trajectory import holding

    loaded = model.load()
    given = window.arguments(loaded) | parsing.numbers(step=step, max_step=max_step)
    given |= {"method": method, "terms": terms, "estimate_error": estimate_error}
    given |= {
        "draws": draws.table(model),
        "paths": paths,
        "chance": chance or (),
        "seed": seed or 0,
    }
    given |= {"workers": workers, "scheduler": scheduler}
    run = fracepi.simulate(loaded, dense=destination.plot is not None, **given)
    run = holding(run, parsing.names(only) or ())
    listed = window.at is not None and ":" not in window.at
    destination.deliver(run, {"names": parsing.names(only)}, all_rows=listed)
