"""Declaring options once: in a command's signature, or in a group that commands share."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

MODEL, SOLVER, RUNNING, OUTPUT, DATA = "Model", "Solver", "Running", "Output", "Data"  # panels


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
    """For Typer: a parameter whose type is a dataclass gives way to that class's fields."""
    flat, groups = [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        members = [parameter]
        if is_dataclass(group := parameter.annotation) and isinstance(group, type):
            members = list(inspect.signature(group).parameters.values())
            groups[name] = group, [member.name for member in members]
        flat += [member.replace(kind=member.KEYWORD_ONLY) for member in members]

    @wraps(command)
    def run(**given: Any) -> None:
        for name, (group, fields) in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields})
        command(**given)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {member.name: member.annotation for member in flat}
    return run
