"""The printed law is the computed one."""

import numpy as np
import pytest
from control_problems import fault, push, solved
from helpers import formula_value


def test_a_singular_arc_is_named_and_has_no_law():
    found = solved(fault("singular"))
    (arc,) = found.arcs
    assert (arc.kind, arc.start, arc.end) == ("singular", pytest.approx(1, abs=0.01), 2)
    assert found.controls["u"][found.t > 1.05] == pytest.approx(0, abs=0.01)
    assert (found.cost, found.conditions.laws) == (pytest.approx(1 / 3, rel=1e-5), {"u": None})
    assert "singular arc from t = " in " ".join(str(found).split())


@pytest.mark.parametrize("method", ["direct", "sweep"])
def test_a_concave_hamiltonian_is_least_at_an_end(method):
    found = solved(fault("concave"), method=method)
    assert found.cost == pytest.approx(0.875, rel=1e-5)
    assert [formula_value(found.conditions.laws["u"], {"lambda_x": x}) for x in (0.49, 0.51)] == [
        0,
        1,
    ]
    away = np.abs(found.t - 0.5) > 0.01
    assert found.controls["u"][away] == pytest.approx(1.0 * (found.t[away] < 0.5))


def test_a_budget_enters_the_law():
    conditions = solved(push(limits=[0, 1]), budget="u <= 0.125").conditions
    ((name, _, value),) = conditions.multipliers
    assert value == pytest.approx(0.5, rel=1e-3)
    assert formula_value(conditions.laws["u"], {"lambda_x": -0.8, name: 0.5}) == pytest.approx(0.3)


def test_a_target_ends_the_costate():
    conditions = solved(push("u^2/2"), target="x = 2").conditions
    assert conditions.terminal == {"lambda_x": "nu_1"}
    assert conditions.multipliers[0].value == pytest.approx(-2, rel=1e-4)


def test_constant_periods_have_no_law():
    assert solved(push(), every=0.25).conditions.laws == {"u": None}


def test_an_input_keeps_its_name():
    inputs = {"price": {"t": [0, 1], "value": [1, 3]}}
    assert solved(push("price*u^2/2 - x", inputs=inputs)).conditions.laws == {
        "u": "-lambda_x/price"
    }
