"""Small control problems, and their solution."""

from pathlib import Path

from helpers import make, quietly

import fracepi

FAULTS = Path(__file__).parent / "controls" / "faults"


def push(running="u^2/2 - x", terminal="0", limits=None, **keys):
    control = {"value": 0} | ({"range": limits} if limits else {})
    keys = {
        "controls": {"u": control},
        "objective": {"running": running, "terminal": terminal},
        "span": [0, 1],
    } | keys
    return make({"x": keys.pop("rate", "u")}, {"x": keys.pop("x", 0)}, **keys)


def solved(model, *use, **options):
    with quietly():
        found = fracepi.control(model, use or None, **options)
    assert found.converged
    return found


def fault(name):
    return fracepi.load(FAULTS / f"{name}.toml")
