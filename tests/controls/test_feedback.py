"""Planning again from the state that was reached."""

import math

import numpy as np
import pytest
from control_problems import fault, push, solved
from scipy.integrate import quad, solve_ivp

import fracepi


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (fault("condoms").with_values(order=0.7), {}),
        (fault("condoms").with_values(order=0.9).with_operator("atangana-baleanu"), {"every": 2}),
        (fault("beds").with_values(order=0.9), {"ceiling": "I<=0.1"}),
        (fault("condoms"), {"budget": "treat<=3"}),
        (
            push(
                rate="u - r*x(t - 0.3)",
                order=0.8,
                parameters={"r": 1},
                events=[{"at": 0.4, "set": {"r": 2, "x": "x + 1"}}],
            ),
            {},
        ),
    ],
)
def test_with_a_true_model_it_is_the_open_loop_optimum(model, options):
    found = solved(model, feedback=model.span[1] / 5, starts=2, **options)
    again = found.feedback
    assert again.converged
    assert [again.cost, again.informed_cost] == pytest.approx([found.cost] * 2, rel=3e-5)
    assert all(each.kept for each in again.courses["feedback"].constraints)


def test_a_regulator_against_riccatis_solution():
    # The planner has x' = u, so from (s, x) it plans u = -x sinh(2 - t)/cosh(2 - s).
    model = push("x^2 + u^2", rate="a*x + u", x=1, parameters={"a": 0}, span=[0, 2])
    state = np.array([1.0, 0.0])
    for s in (0, 0.5, 1, 1.5):

        def rates(t, y, x=state[0], s=s):
            u = -x * math.sinh(2 - t) / math.cosh(2 - s)
            return 0.8 * y[0] + u, y[0] ** 2 + u**2

        state = solve_ivp(rates, (s, s + 0.5), state, rtol=1e-10).y[:, -1]
    found = solved(model, feedback=0.5, truth={"a": 0.8}).feedback
    assert found.cost == pytest.approx(state[1], rel=1e-4)
    assert found.informed_cost < found.cost < found.open_loop_cost


def test_the_memory_is_that_of_what_happened():
    # D^a x = u + b, with b unknown. At t = 1/2 the planner sees what b has left in the memory.
    a, model = 0.8, push("u^2", "(x - 1)^2", rate="u + b", parameters={"b": 0}, order=0.8)

    def reach(power, start, end):
        return quad(lambda t: ((1 - t) ** (a - 1) / math.gamma(a)) ** power, start, end)[0]

    first = 1 / (1 + reach(2, 0, 1))
    so_far = first * reach(2, 0, 0.5) + 2 * reach(1, 0, 0.5)
    second = (1 - so_far) / (1 + reach(2, 0.5, 1))
    course = solved(model, feedback=0.5, truth={"b": 2}, tolerance=1e-3).feedback
    found = np.interp([0.25, 0.75], course.t, course.courses["feedback"].controls["u"])
    right = np.array([first, second]) * np.array([0.75, 0.25]) ** (a - 1) / math.gamma(a)
    assert found == pytest.approx(right, rel=0.02)


def test_a_ceiling_under_a_wrong_model(tmp_path):
    model = fracepi.loads(
        fault("beds")._inner.system.source.text.replace("0.3*", "beta*")
        + "[parameters]\nbeta = 0.3"
    )
    with pytest.warns(fracepi.FracepiWarning, match="true epidemic breaks the ceiling"):
        found = fracepi.control(model, ceiling="I<=0.1", feedback=5, truth={"beta": 0.39}, starts=2)
    peaks = {name: x.constraints[0].reached for name, x in found.feedback.courses.items()}
    assert peaks["informed"] == pytest.approx(0.1, rel=1e-4)
    assert peaks["feedback"] < 0.8 * peaks["open_loop"]
    assert len(found.plot(tmp_path / "courses.png").axes[0].lines) == 3
    assert found.to_dict()["feedback"].keys() >= {"cost", "open_loop_cost", "informed_cost"}
