"""`fracepi sensitivity`."""

import fracepi
from fracepi.cli import options, parsing
from fracepi.cli.declaring import option
from fracepi.cli.output import Destination


def sensitivity(
    *,
    model: options.ModelWithPolicy,
    of: str = option("--of OUTPUT", "R0 (the default), or an expression.", default="R0"),
    measure: str = options.MEASURE,
    method: str = option(
        "--method NAME", "local (the default), prcc, sobol or morris.", default="local"
    ),
    parameters: str | None = option("--parameters NAMES", "What to vary, as beta,mu."),
    spread: str | None = option(
        "--spread SHARE", "Vary by this share, in place of the file's ranges."
    ),
    ranges: list[str] | None = option(
        "--range NAME=LO:HI",
        "Or a distribution, as NAME=loguniform:LO:HI or NAME=normal:MEAN:SD. Repeatable.",
    ),
    samples: int | None = option("--samples N", "The size of the sample."),
    window: options.Window,
    running: options.Running,
    destination: Destination,
    seed: int | None = options.SEED,
) -> None:
    """Rank the parameters by their effect on R0 or on any output."""
    loaded = model.load()
    given = window.arguments(loaded) | vars(running) | parsing.numbers(spread=spread)
    given |= {"method": method, "measure": measure, "samples": samples, "seed": seed or 0}
    given["parameters"] = parsing.names(parameters)
    given["ranges"] = parsing.assignments("--range", ranges, "NAME=LO:HI")
    destination.deliver(fracepi.sensitivity(loaded, of, **given))
