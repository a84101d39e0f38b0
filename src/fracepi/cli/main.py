"""The entry point: the list of commands, and how errors and warnings end up on the screen."""

import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer

import fracepi
from fracepi.cli.analyze import analyze
from fracepi.cli.control import control
from fracepi.cli.data import data
from fracepi.cli.declaring import with_groups
from fracepi.cli.encoding import spell_what_cannot_be_encoded
from fracepi.cli.explore import explore
from fracepi.cli.fit import fit
from fracepi.cli.help import Command, Commands, example
from fracepi.cli.models import models
from fracepi.cli.new import new
from fracepi.cli.output import tell
from fracepi.cli.report import report
from fracepi.cli.reproduce import reproduce
from fracepi.cli.sensitivity import sensitivity
from fracepi.cli.show import show
from fracepi.cli.simulate import simulate
from fracepi.cli.sweep import sweep
from fracepi.errors import FracepiError, FracepiWarning, InputError

YOUNG_OBJECTS = 100_000  # between collections; at 700, they take a fifth of a short command

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
STUDIES = (simulate, analyze, sweep, sensitivity, data, fit, control, report, reproduce)
for command in (models, show, new, *STUDIES, explore):
    app.command(cls=Command, epilog=example(command.__name__))(with_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fracepi {fracepi.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Epidemic models with memory: fractional orders and delays, with a known error."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, and a failed computation with 1."""
    spell_what_cannot_be_encoded()
    # The matrices are small. On a busy computer, threads that wait for each other cost tenfold.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(YOUNG_OBJECTS)
    with warnings.catch_warnings():
        warnings.simplefilter("always", FracepiWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="fracepi")
        except FracepiError as error:
            tell(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            tell("Error: the machine ran out of memory. Ask for fewer times or runs.")
            sys.exit(1)
