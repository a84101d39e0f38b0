"""Mathematics in sentences, named factors and brackets."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracepi.model.expressions.latex import text_latex
from fracepi.present.abbreviations import WIDEST, Abbreviations
from fracepi.present.document import Equation
from fracepi.present.inline import Math, with_math
from fracepi.present.latex import snug, summands, width

NAMES = {"S", "A", "a", "phi", "mu", "I_m", "testing"}


@pytest.mark.parametrize(
    ("sentence", "found"),
    [
        ("the radius of F V^-1 at S = 5.", ["F V ^{- 1}", "S = 5"]),
        ("where S + A <= phi/mu = 1e6 holds", [r"S + A \le \phi / \mu = 10^{6}"]),
        ("the factor x^3 + 2.5 x - 1, with", ["x ^{3} + 2.5 x - 1"]),
        ("A run of testing (I_m > 0) is a t-test in run.csv", [r"( I_{m} \gt 0 )"]),
        ("S, A and testing = 2", ["S", "A", r"\mathrm{testing} = 2"]),
        ("S and A tend to sum(S) + 1", ["S", "A", r"\mathrm{sum} ( S ) + 1"]),
        ("use --set mu-x or <b>S</b> $1", []),
    ],
)
def test_what_is_mathematics(sentence, found):
    assert [x.latex for x in with_math(sentence, NAMES) if isinstance(x, Math)] == found


@given(st.lists(st.sampled_from([*NAMES, *" ()+-^/<&$\\{.2"]), max_size=25).map("".join))
def test_no_text_is_lost_and_none_becomes_markup(text):
    pieces = with_math(text, NAMES)
    assert "".join(getattr(x, "text", x) for x in pieces) == text
    assert not any(re.search("[<&$]", x.latex) for x in pieces if isinstance(x, Math))


def named(*texts):
    rows = [Equation(("y", x), ("y", text_latex(x))) for x in texts]
    return [[row.latex for row in own] for own in Abbreviations({"k1"}).applied(rows)]


def test_a_repeated_factor_is_named():
    rows, definitions = named("b*(g + d + m)^2", "b/(g + d + m)", "exp(g + d + m)")
    assert [snug(right) for _, right in rows[:2]] == [r"b \, c_{1}^{2}", r"\frac{b}{c_{1}}"]
    assert definitions == [("c_{1}", "g + d + m")]
    assert re.search(r"[({]c_\{1\}", rows[2][1])


def test_a_long_fraction_can_be_broken_into_lines():
    rows, definitions = named(f"({' + '.join(f'a{k}*b{k}' for k in range(40))})/(m + 1)")
    assert all(width(x) <= WIDEST for _, right in rows + definitions for x in summands(right))


def test_brackets_grow_only_around_fractions():
    assert snug(text_latex("(a + b)*(1 + (a + b)^2/c)")).count(r"\left") == 1


def test_factors_that_only_look_alike_get_no_name():
    rows = [Equation(("y", ""), ("y", text_latex("(k1 + m + g)/(k_1 + m + g)")))]
    assert Abbreviations({"k1", "k_1"}).applied(rows) == (rows, [])
