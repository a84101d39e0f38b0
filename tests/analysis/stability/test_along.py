import math

import numpy as np
import pytest
import zoo
from helpers import analyzed, make

import fracepi


def events(model, name, low, high):
    along = analyzed(model, along={name: (low, high)}).along
    assert along.warnings == ()
    return along, [(b.kind, b.value) for b in along.bifurcations]


def near(*pairs):
    return [(kind, pytest.approx(value, rel=1e-6)) for kind, value in pairs]


def test_a_forward_bifurcation():
    critical = 0.03 / 0.882481556
    along, found = events(fracepi.load("treatment"), "beta", 0, 0.1)
    assert found == near(("transcritical", critical))
    assert [(t.direction, t.value) for t in along.thresholds] == near(("forward", critical))
    free, endemic = along.branches
    assert all(
        stable == (beta < critical) for beta, stable in zip(free.values, free.stable, strict=True)
    )
    assert (min(endemic.values), max(endemic.values)) == pytest.approx((critical, 0.1), rel=1e-5)
    assert np.array(endemic.states["S"]) * endemic.values == pytest.approx(11.08870968 * critical)


def test_a_backward_bifurcation_is_followed_round_its_fold():
    # On the branch, beta = (0.1 + 1.9/(1 + I/2))/(100 - I), which is least at the fold.
    infected = np.linspace(0, 99, 2_000_001)
    fold = ((0.1 + 1.9 / (1 + infected / 2)) / (100 - infected)).min()
    along, found = events(zoo.backward(), "beta", 0.001, 0.03)
    assert found == near(("fold", fold), ("transcritical", 0.02))
    assert [(t.direction, t.value) for t in along.thresholds] == near(("backward", 0.02))
    assert [branch.kind for branch in along.branches] == ["disease-free", "endemic"]


def test_hopf_points_in_a_delay_in_the_order_and_in_a_rate():
    assert events(zoo.delayed_logistic(), "tau", 0, 5)[1] == near(("Hopf", 1.8849555922))
    assert events(zoo.spiral(), "order", 0.2, 1)[1] == near(("Hopf", 0.7048327647))
    brusselator = make(
        {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
        {"x": 1, "y": 1},
        parameters={"b": 1},
        order=0.8,
    )
    assert events(brusselator, "b", 0.5, 3.5)[1] == near(("Hopf", 2 + 2 * math.cos(0.4 * math.pi)))


def test_a_closed_loop_of_equilibria():
    model = make({"x": "1 - (x - 3)^2 - p^2"}, {"x": 1}, parameters={"p": 0})
    along, found = events(model, "p", -2, 2)
    assert (found, len(along.branches)) == (near(("fold", -1), ("fold", 1)), 1)


def test_strains_exchange_stability():
    found = events(zoo.two_strains().with_values(b=0.06), "a", 0.01, 0.2)[1]
    assert ("transcritical", pytest.approx(0.05)) in found
    assert ("transcritical", pytest.approx(0.075)) in found


def test_along_an_initial_value_of_a_closed_population():
    along, found = events(zoo.sirs(), "S", 0, 1000)
    assert found == near(("transcritical", 190))
    assert [(t.direction, t.value) for t in along.thresholds] == near(("forward", 190))


@pytest.mark.parametrize(
    ("along", "words"),
    [
        ({"bta": (0, 1)}, "Did you mean"),
        ({"beta": (1, 0)}, "lower number"),
        ({"alpha": (0, 1)}, "above 0"),
    ],
)
def test_bad_ranges(along, words):
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.analyze("treatment", along=along)


def test_pitchaimani_has_no_hopf_point_along_the_delay():
    assert events(fracepi.load("staged-delay", "endemic"), "tau", 0, 100)[1] == []
