"""Declaring options once: in a command's signature, or in a group that commands share."""

import inspect
import os
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from fracepi.files import keeping_inputs, refuse_clashes

MODEL, SOLVER, RUNNING, OUTPUT, DATA = "Model", "Solver", "Running", "Output", "Data"  # panels
# The parameters that name files, in whichever command.
INPUTS = (
    "model",
    "source",
    "data",
    "policy",
    "claims",
    "original",
    "paper",
    "rivals",
    "draws",
)
OUTPUTS = ("output", "plot", "save", "save_draws", "file")


def option(usage: str, help: str, panel: str | None = None, default: Any = None) -> Any:
    """`usage` is the flags and what follows them, as in "-o --output FILE"."""
    *flags, metavar = usage.split()
    return typer.Option(
        default, *flags, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )


def flag(name: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(False, name, help=help, rich_help_panel=panel, show_default=False)


def argument(metavar: str, help: str, default: Any = ...) -> Any:
    return typer.Argument(default, metavar=metavar, help=help)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """For Typer: a parameter whose type is a dataclass gives way to that class's fields.
    Before any work, an output that is also an input, or another output, is refused."""
    flat, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        members = [parameter]
        if is_dataclass(group := parameter.annotation) and isinstance(group, type):
            members = list(inspect.signature(group).parameters.values())
            groups[name] = group, [member.name for member in members]
        flat += [member.replace(kind=member.KEYWORD_ONLY) for member in members]

    @wraps(command)
    def run(**given: Any) -> None:
        named = [given[name] for name in INPUTS if given.get(name)]
        inputs = [Path(x) for each in named for x in (each if isinstance(each, list) else [each])]
        outputs = [given[name] for name in OUTPUTS if given.get(name)]
        refuse_clashes(filter(os.path.isfile, inputs), outputs)
        for name, (group, fields) in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields})
        with keeping_inputs(outputs):
            command(**given)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {member.name: member.annotation for member in flat}
    return run
