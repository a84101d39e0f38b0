"""The checks must notice what they are there to notice."""

import warnings

import numpy as np
import pytest

import fracepi
from generated import stress
from generated.checks import check_model
from generated.comparison import Expectation
from generated.description import Description, Quantity
from generated.verdict import CRASHED, FAILED, HUNG, NO_REFERENCE, RIGHT, WARNED, WRONG, Verdict
from generated.workers import check_in_workers

DECAY = Description(
    equations={"I": "-k*I"},
    initial={"I": Quantity(100.0, "initial", population=1)},
    span=(0.0, 10.0),
    parameters={"k": Quantity(0.3, "rate", time=-1)},
    infected=("I",),
)


def test_a_right_model_is_right():
    verdict = check_model(DECAY)
    assert (verdict.outcome, verdict.derivatives_with_reference) == (RIGHT, 2)


@pytest.mark.parametrize("function", ["simulate", "sensitivity"])
@pytest.mark.parametrize(
    ("warning", "outcome"),
    [(None, WRONG), ("a flow between different orders", WRONG), ("I may be wrong", WARNED)],
)
def test_a_small_error_is_found(monkeypatch, function, warning, outcome):
    original = getattr(fracepi, function)

    def slightly_wrong(model, **options):
        if warning:
            warnings.warn(warning, fracepi.FracepiWarning, stacklevel=2)
        return original(model.with_values(I=model.initial["I"] * 1.0001), **options)

    monkeypatch.setattr(fracepi, function, slightly_wrong)
    assert check_model(DECAY).outcome == outcome


@pytest.mark.parametrize(("error", "outcome"), [(fracepi.SolveError, FAILED), (KeyError, CRASHED)])
def test_exceptions(monkeypatch, error, outcome):
    def fail(*arguments, **options):
        raise error("no")

    monkeypatch.setattr(fracepi, "simulate", fail)
    assert check_model(DECAY).outcome == outcome


def test_a_trough_is_measured_against_itself():
    values = np.array([[100, 1e-150]])
    expected = Expectation(DECAY, np.array([0, 10]), values, 0 * values)
    assert expected.disagreement(values) is None
    assert "trough" in expected.disagreement(np.array([[100, 1e-110]]))
    assert expected.disagreement(np.array([[100, np.nan]]))
    assert expected.negative_value(np.array([[100, -1e-110]]))


def test_without_a_reference_nothing_is_right():
    assert Verdict(0).outcome == NO_REFERENCE


def test_a_worker_that_is_out_of_time_is_replaced():
    verdicts = list(check_in_workers([1, 2], workers=1, time_limit=0))
    assert [(verdict.seed, verdict.outcome) for verdict in verdicts] == [(1, HUNG), (2, HUNG)]
    assert not stress.passes(verdicts)
