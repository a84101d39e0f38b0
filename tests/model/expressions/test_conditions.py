"""if, floor and the other functions that jump, against closed forms."""

import math

import pytest
from helpers import analyzed, ends, formula_value, make, ml, quietly
from scipy.integrate import quad

import fracepi


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("floor(-2.5) + ceil(2.1) + floor(7)", 7),
        ("mod(-1, 7) + mod(7.5, 2)", 7.5),
        ("log10(200) + tan(1) + atan(2)", math.log10(200) + math.tan(1) + math.atan(2)),
        ("if(n > 0, 1/n, 5)", 5),
        ("if(n >= 0 and not n != 0, 1, 2)", 1),
        ("if(n > 0 and log(n) > 1 or 1 ≤ 2 < 3, 1, 2)", 1),
        ("if(1 > 2 and (1 > 2 or 2 > 1), 1, 2)", 2),
        ("if(1 > 2 and 1 > 2 or 2 > 1, 1, 2)", 1),
    ],
)
def test_values(text, value):
    assert formula_value(text, {"n": 0}) == pytest.approx(value)


def test_a_users_own_name_wins():
    values = {"floor": 2, "if": 3, "not": 4, "and": 5, "mod": 6}
    assert formula_value("floor*if + not - and + mod", values) == 11
    delayed = make({"mod": "-mod(t - 1)"}, {"mod": 1})
    assert fracepi.simulate(delayed, at=[0.5])["mod"] == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("rate", "start", "total"),
    [
        ("if(mod(t, 7) < 5, 1, 0)", 0, 15),
        ("if(mod(t - 2000, 1) < 0.001, 1000, 0)", 2000, 21),
        ("floor(t)", 0, 210),
        ("floor(sqrt(t))", 0, 3 + 2 * 5 + 3 * 7 + 4 * 5),
        ("if(floor(t) == 3, 1, 0)", 0, 1),
        ("if(t > 2, sqrt(t - 2), 0)", 0, 2 / 3 * 19**1.5),
        (
            "if(t > 0, exp(-log(t)^2/2)/t, 0)",
            0,
            math.sqrt(math.pi / 2) * (1 + math.erf(math.log(21) / 2**0.5)),
        ),
        (
            "step(t - 4)*(t - 4)^2.5/(1 + (t - 4)^2.5)",
            0,
            quad(lambda x: x**2.5 / (1 + x**2.5), 0, 17)[0],
        ),
    ],
)
def test_integrals_in_time(rate, start, total):
    run = fracepi.simulate(make({"C": rate}, {"C": 0}), start=start, at=[start + 21])
    assert run["C"] == pytest.approx([total], rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("if(x > 0, sqrt(x), 0)", 2 / 3),
        ("if(x > 0, x*log(x), 0)", -1 / 4),
        ("if(x > 0 and log(x) > -1, 1, 0)", 1 - 1 / math.e),
        ("if(x < -1, 1/x, 0)", -math.log(2)),
        ("if(z == 0, 1, 1/z)", 3),
    ],
)
def test_the_other_branch_of_a_state_does_not_count(rate, total):
    model = make({"x": "-1", "z": "0", "C": rate}, {"x": 1, "z": 0, "C": 0})
    with quietly():
        assert fracepi.simulate(model, at=[3])["C"] == pytest.approx([total], rel=2e-6)


def test_if_slides_as_step_does():
    model = make({"I": "if(I > 2, -1, 1)*I"}, {"I": 1}, order=0.8)
    assert fracepi.simulate(model, at=[0.1, 5])["I"] == pytest.approx(
        [ml([0.1**0.8], 0.8)[0], 2], rel=1e-6
    )


def test_r0_takes_the_branch_that_applies():
    beta = "if(n > 0, b/n, if(t >= 10, b/2, b))"
    model = make(
        {"S": f"1 - {beta}*S*I - S", "I": f"{beta}*S*I - 2*I"},
        {"S": 1, "I": 0.01},
        parameters={"b": 6, "n": 0},
        infected=["I"],
    )
    assert [analyzed(model, at=at).r0 for at in (0, 10)] == pytest.approx([3, 1.5])


def test_the_floor_of_a_state_is_reported_but_not_solved():
    model = make({"x": "1"}, {"x": 0.5}, definitions={"whole": "floor(x)"})
    assert fracepi.simulate(model, at=[1, 2])["whole"].tolist() == [1, 2]
    with pytest.raises(fracepi.InputError, match=r"mod\(x, 2\), in the equation for x, jumps"):
        fracepi.simulate(make({"x": "1 + mod(x, 2)"}, {"x": 0}), until=1)


def test_initial_values_follow_each_other():
    model = make(
        {"S": "-S/N", "I": "0"},
        {"S": "total - I", "I": "seed"},
        parameters={"total": 10, "seed": 1},
        definitions={"N": "2*initial(S)"},
    )
    assert model.with_values(I=3).initial["S"] == 7
    swept = fracepi.sweep(model, {"I": [2, 6]}, of="S", at=[4])
    assert ends(swept) == pytest.approx([x * math.exp(-2 / x) for x in (8, 4)])
    slopes = fracepi.sensitivity(model, "S", at=4, parameters=["total", "seed"]).derivatives
    slope = math.exp(-2 / 9) * (1 + 2 / 9)
    assert slopes == pytest.approx({"total": slope, "seed": -slope})
