"""The recipes in CONTRIBUTING.md, entered in their tables and held against closed forms."""

import math
import re
import runpy
from pathlib import Path

import pytest
from helpers import quietly

import fracepi
from fracepi.model.expressions import functions
from fracepi.model.result import StudyResult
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
    assert "Normalization 2." in str(model)
    assert "dy/dt" not in str(model.with_values({"order": 1}))
    assert fracepi.analyze(fracepi.load("two-sex").with_operator(name)).equilibria


def test_a_function(run_in, monkeypatch, tmp_path):
    ((name, row),) = run_in(functions, f"rows = {{{FUNCTION}}}")["rows"].items()
    monkeypatch.setitem(functions.FUNCTIONS, name, row)
    monkeypatch.setitem(functions.FUNCTIONS, "hill", functions.Function("x^y/(1 + x^y)", "h(#1)"))
    equations = '[equations]\ny = "-sinh(y)"\nz = "hill(x, 2)"'
    model = fracepi.loads(f"[parameters]\nx = 3\n[initial]\ny = 1\nz = 0\n{equations}")
    model.save(tmp_path / "model.xml")
    for each in (model, tmp_path / "model.xml"):
        run = fracepi.simulate(each, at=[50])
        assert run["y"][0] == pytest.approx(2 * math.tanh(0.5) * math.exp(-50), rel=1e-6, abs=0)
        assert run["z"][0] == pytest.approx(45)
    assert fracepi.sensitivity(model, "z", at=2).indices["x"] == pytest.approx(0.2)


def test_a_scheme(run_in, monkeypatch):
    monkeypatch.setitem(fixed_step.SCHEMES, "midpoint", run_in(grid, SCHEME)["midpoint"])
    model = fracepi.loads('[initial]\ny = 1\n[equations]\ny = "-y"')
    with quietly():
        run = fracepi.simulate(model, at=[1], method="midpoint", step=0.1)
    assert run["y"][0] == pytest.approx(0.905**10)
    assert run.error["y"] == pytest.approx(0.905**10 - math.exp(-1), rel=1e-4)


def test_a_result_cannot_hide_a_key_of_the_model():
    with pytest.raises(TypeError, match="initial"):

        class Halving(StudyResult):
            initial: float
