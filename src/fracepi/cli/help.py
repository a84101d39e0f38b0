"""What --help shows beyond the options' own words."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

EXAMPLES = {
    "models": "",
    "show": "treatment",
    "new": "mine.toml",
    "simulate": "treatment --order 0.8 --plot run.png",
    "analyze": "treatment --scenario endemic --along beta=0.01:0.05",
    "sweep": "treatment --vary order=0.7,0.85,1 --plot orders.png",
    "sensitivity": "two-sex --of R0",
    "data": "new-infections --where Kenya",
    "fit": "treatment new-infections --where Italy --observe I --free beta,I",
    "control": "treatment-control --use u1 --plot policy.png",
    "report": "treatment -o report.html",
    "reproduce": "putra-2021 -o putra",
    "explore": "staged-delay --scenario endemic",
}


def example(command: str) -> str:
    return f"Example: fracepi {command} {EXAMPLES[command]}".strip()


def _without_types(parameters: list[Any]) -> list[Any]:
    """Typer would print <bool> beside a flag, and <str> beside an argument."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", True):
            vars(parameter)["display_type_rich"] = lambda ctx: None
    return parameters


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))
