import math

import numba
import numpy as np
import pytest
from helpers import ml, states

import fracepi


def two_sex(t, y, beta_m, beta_f):
    men, women = beta_f * y[4] * y[0], beta_m * y[1] * y[3]
    return np.array(
        [
            10 - men - 0.02 * y[0],
            men - 0.024 * y[1],
            0.004 * y[1] - 0.145 * y[2],
            10 - women - 0.02 * y[3],
            women - 0.0245 * y[4],
            0.0045 * y[4] - 0.145 * y[5],
        ]
    )


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["python", "numba"])
def test_a_function_agrees_with_the_model_file(wrap):
    found = fracepi.solve(wrap(two_sex), (0, 500), [150, 10, 6, 300, 7, 2], 0.9, args=(2e-3, 5e-3))
    assert found.y == pytest.approx(states(fracepi.simulate("two-sex")), rel=1e-6)


@pytest.mark.parametrize(
    "f",
    [
        lambda t, y: -y,
        lambda t, y: -y[0],
        lambda t, y: [-y[0]],
        numba.njit(lambda t, y: -y[0]),
        numba.njit(lambda t, y: (-y[0],)),
    ],
)
def test_closed_form_and_dense_output(f):
    found = fracepi.solve(f, (2, 7), 1, order=0.5, at=[7, 3], rtol=1e-9)
    assert found.y[0] == pytest.approx(ml([-(5**0.5), -1], 0.5), rel=1e-8)
    assert found(6.0) == pytest.approx(ml([-2], 0.5), rel=1e-8)


def test_many_stiff_states_with_their_own_orders():
    orders, rates = np.linspace(0.3, 1, 11), np.geomspace(1e4, 0.1, 11)
    found = fracepi.solve(lambda t, y: -rates * y, (0, 1), np.ones(11), orders)
    right = [ml([-rate], order)[0] for rate, order in zip(rates, orders, strict=True)]
    assert found.y[:, -1] == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("switches", [(), [1]])
def test_a_jump_in_time_announced_or_not(switches):
    found = fracepi.solve(lambda t, y: 1.0 * (t < 1), (0, 2), 1, 0.5, switches=switches)
    assert found.y[0, -1] == pytest.approx(1 + (2**0.5 - 1) / math.gamma(1.5), rel=1e-6)


def test_another_operator():
    found = fracepi.solve(lambda t, y: -4 * y, (0, 1), 1, 0.5, operator="atangana-baleanu")
    assert found.y[0, -1] == pytest.approx(0.17976146931020007, rel=1e-6)


def late_error(t, y):
    if t > 1:
        raise ZeroDivisionError("too late")
    return -y


@pytest.mark.parametrize("f", [late_error, numba.njit(late_error)], ids=["python", "numba"])
def test_the_functions_own_error_comes_through(f):
    with pytest.raises(ZeroDivisionError, match="too late"):
        fracepi.solve(f, (0, 2), [1.0], 0.8)


def test_a_function_may_itself_solve():
    def f(t, y):
        return -y * fracepi.solve(lambda t, y: 0 * y, (0, 1), 1).y[0, -1]

    assert fracepi.solve(f, (0, 1), 1).y[0, -1] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"t_span": (1, 1)}, "after the start"),
        ({"t_span": (0, math.inf)}, "finite"),
        ({"y0": [1, math.nan]}, "y0"),
        ({"y0": [1j, 1]}, "y0"),
        ({"order": 1.5}, "at most 1"),
        ({"order": [1, 1, 1]}, "each of 2 states"),
        ({"f": lambda t, y: [1, 2, 3]}, "returns 3 values"),
        ({"f": lambda t, y: None}, "What f returns"),
        ({"operator": "caputto"}, "Did you mean 'caputo'"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.solve(**{"f": lambda t, y: -y, "t_span": (0, 1), "y0": [1, 2], **changes})
