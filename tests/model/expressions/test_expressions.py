import math

import mpmath
import pytest
from helpers import make, quietly
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fracepi
from fracepi.inner import inner
from fracepi.model.expressions import syntax
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.graph import Evaluator
from fracepi.model.expressions.latex import expression_latex


def value(text, x=2.0):
    """As the compiled engine computes it."""
    model = make({"x": "0"}, {"x": x}, definitions={"f": text})
    with quietly():
        return fracepi.simulate(model, at=[1])["f"][0]


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("-x^2", -4),
        ("x^3^2", 512),
        ("x**-1", 0.5),
        ("8/x/x", 2),
        ("8/x*x", 8),
        ("1 - x - 3", -4),
        ("1 - -x", 3),
        ("[1 + x]*(.5 + 5.)", 16.5),
        ("3 × x − 1e−1 · x", 5.8),
        ("min(5, x, 3) + max(x, 7)", 9),
        ("step(x - 2) + step(-x)", 1),
        ("gamma(x + 3)", 24),
        ("x(t)", 2),
        ("cos(pi*t)", -1),
    ],
)
def test_meaning(text, right):
    assert value(text) == pytest.approx(right)


def _apply(template, function):
    return lambda *parts: (
        template.format(*(text for text, _ in parts)),
        lambda x: function(*(f(x) for _, f in parts)),
    )


UNARY = [
    _apply("-({})", lambda a: -a),
    _apply("sin({})", mpmath.sin),
    _apply("cos({})", mpmath.cos),
    _apply("tanh({})", mpmath.tanh),
    _apply("exp(sin({}))", lambda a: mpmath.exp(mpmath.sin(a))),
    _apply("log(2 + ({})^2)", lambda a: mpmath.log(2 + a**2)),
    _apply("sqrt(0.3 + abs({} + 0.0123))", lambda a: mpmath.sqrt(0.3 + abs(a + 0.0123))),
    _apply("gamma(1.1 + sin({}))", lambda a: mpmath.gamma(1.1 + mpmath.sin(a))),
]
BINARY = [
    _apply("({}) + ({})", lambda a, b: a + b),
    _apply("({}) - ({})", lambda a, b: a - b),
    _apply("({})*({})", lambda a, b: a * b),
    _apply("({})/(2 + cos({}))", lambda a, b: a / (2 + mpmath.cos(b))),
    _apply("(2 + sin({}))^cos({})", lambda a, b: (2 + mpmath.sin(a)) ** mpmath.cos(b)),
    _apply("min({} + 0.0123, {})", lambda a, b: min(a + 0.0123, b)),
    _apply("max({} + 0.0123, {})", lambda a, b: max(a + 0.0123, b)),
]
LEAVES = [("x", lambda x: x)] * 3 + [(str(n), lambda x, n=n: mpmath.mpf(n)) for n in (0, 1, 2, 0.7)]
EXPRESSIONS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: (
        st.builds(lambda f, a: f(a), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=10,
)


@settings(max_examples=200)
@given(EXPRESSIONS, st.sampled_from([-1.3, 0.41, 2.7]))
def test_values_and_derivatives_against_mpmath(expression, x):
    text, function = expression
    assume(len(text) < 400)
    assert value(text, x) == pytest.approx(float(function(x)), rel=1e-9, abs=1e-12)
    system = inner(make({"x": text}, {"x": x})).system
    graph, (state,) = system.graph.copy(), system.state_nodes
    slope = gradients(graph, system.rates, [state])[0].get(state, graph.zero)
    found = Evaluator(graph, [slope])({}, {state: x})[0]
    assert found == pytest.approx(float(mpmath.diff(function, x)), rel=1e-8, abs=1e-10)


PIECES = [
    *"()[]+-*/^,. xt019e−²β_'\\\n",
    "**",
    "exp(",
    "min(",
    "step(",
    "x(t - ",
    "1e308",
    "gamma(",
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        tree = syntax.parse(text)
    except syntax.ExpressionError as error:
        assert 0 <= error.span[0] <= error.span[1] <= len(text)
        return
    latex = expression_latex(tree)
    assert latex.count("{") == latex.count("}")
    try:
        with quietly():
            run = fracepi.simulate(make({"x": text}, {"x": 0.5}), until=0.1)
    except fracepi.FracepiError as error:
        assert "x" in str(error)
    else:
        assert math.isfinite(run["x"][-1])
