"""The recipes in CONTRIBUTING.md, entered in their tables and held against closed forms."""

import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import quietly

import fracepi
from fracepi.model.expressions import functions
from fracepi.simulation.schemes import fixed_step, grid
from fracepi.solver import operators

GUIDE = (Path(__file__).parents[1] / "CONTRIBUTING.md").read_text(encoding="utf-8")
OPERATOR, FUNCTION, SCHEME = re.findall(r"(?ms)^```py\n(.*?)^```", GUIDE)


@pytest.fixture
def run_in(tmp_path):
    def run(module, code):
        (tmp_path / "recipe.py").write_text(code, encoding="utf-8")
        return runpy.run_path(str(tmp_path / "recipe.py"), vars(module))

    return run


def test_an_operator(run_in, monkeypatch):
    ((name, row),) = run_in(operators, f"rows = {{{OPERATOR}}}")["rows"].items()
    monkeypatch.setitem(operators.OPERATORS, name, row)
    head = f'operator = "{name}"\norder = 0.5\nnormalization = 2\n'
    model = fracepi.loads(head + '[initial]\ny = 0\n[equations]\ny = "1"')
    assert fracepi.simulate(model, at=[4])["y"][0] == pytest.approx(1 / math.gamma(1.5))
    assert row.title in str(model)


def test_a_function(run_in, monkeypatch, tmp_path):
    ((name, row),) = run_in(functions, f"rows = {{{FUNCTION}}}")["rows"].items()
    monkeypatch.setitem(functions.FUNCTIONS, name, row)
    model = fracepi.loads('[parameters]\nk = 8\n[initial]\ny = 0\n[equations]\ny = "log2(k)"')
    model.save(tmp_path / "model.xml")
    assert fracepi.simulate(tmp_path / "model.xml", at=[2])["y"][0] == pytest.approx(6)
    assert fracepi.sensitivity(model, "y", at=2).indices["k"] == pytest.approx(1 / np.log(8))


def test_a_scheme(run_in, monkeypatch):
    monkeypatch.setitem(fixed_step.SCHEMES, "euler", run_in(grid, SCHEME)["forward_euler"])
    model = fracepi.loads('[initial]\ny = 1\n[equations]\ny = "-y"')
    with quietly():
        run = fracepi.simulate(model, at=[1], method="euler", step=0.1)
    assert run["y"][0] == pytest.approx(0.9**10)
    assert run.error["y"] == pytest.approx(math.exp(-1) - 0.9**10)
