"""The judge of `analyze` must accept true statements and notice false ones."""

from types import SimpleNamespace

import numpy as np
import pytest

from generated import global_statements, local_statements
from generated.analysis_checks import AnalysisVerdict
from generated.description import Description, Quantity
from generated.dynamics import Dynamics


def dynamics_of(equations, tau=None):
    description = Description(
        equations,
        dict.fromkeys(equations, Quantity(0.5, "initial")),
        (0.0, 50.0),
        {"tau": Quantity(tau, "delay")} if tau else {},
        infected=("I",),
    )
    return Dynamics.of(description, equations)


def judged(kind, judge, *arguments):
    verdict = AnalysisVerdict(0)
    judge(verdict, *arguments)
    return {holds for name, holds in verdict.statements if name == kind}


def equilibrium(state, **claims):
    silent = {"stable": None, "critical_order": None, "delays": (), "dimension": 0}
    return SimpleNamespace(state=state, **(silent | claims))


@pytest.mark.parametrize(("tau", "stable"), [(1.0, True), (2.0, False)])
@pytest.mark.parametrize("claim", [True, False])
def test_stability_of_hutchinsons_equation(tau, stable, claim):
    dynamics = dynamics_of({"I": "I*(1 - I(t - tau))"}, tau)
    point = equilibrium({"I": 1}, stable=claim)
    found = judged("stable", local_statements.judge_equilibrium, dynamics, point)
    assert found == {claim == stable}


@pytest.mark.parametrize(("critical", "holds"), [(np.pi / 2, True), (1.0, False), (3.0, False)])
def test_critical_delay(critical, holds):
    dynamics = dynamics_of({"I": "I*(1 - I(t - tau))"}, 1.0)
    effect = SimpleNamespace(delay="tau", critical_delay=critical, searched_up_to=None)
    point = equilibrium({"I": 1}, delays=[effect])
    assert judged("critical delay", local_statements.judge_equilibrium, dynamics, point) == {holds}


@pytest.mark.parametrize(("critical", "holds"), [(0.5, True), (0.8, False)])
def test_critical_order_with_eigenvalues_at_45_degrees(critical, holds):
    dynamics = dynamics_of({"S": "S - I", "I": "S + I - 2 - (I - 1)^3"})
    point = equilibrium({"S": 1, "I": 1}, critical_order=critical)
    assert judged("critical order", local_statements.judge_equilibrium, dynamics, point) == {holds}


def test_a_real_root_has_no_critical_order():
    dynamics = dynamics_of({"I": "5*(1 - I)*I(t - tau) - 0.5*I"}, 1.0)
    point = equilibrium({"I": 0}, critical_order=0.158)
    assert judged("critical order", local_statements.judge_equilibrium, dynamics, point) == {False}


@pytest.mark.parametrize(("level", "holds"), [(1.0, True), (1.001, False)])
def test_substitution(level, holds):
    dynamics, point = dynamics_of({"I": "I*(1 - I)"}), equilibrium({"I": level})
    assert judged("equilibrium", local_statements.judge_equilibrium, dynamics, point) == {holds}


@pytest.mark.parametrize("kind", ["invariant", "conserved", "bound"])
def test_false_claims_about_all_solutions(kind):
    dynamics = dynamics_of({"S": "2 - S", "I": "-0.1 - I"})
    runs = global_statements.Runs(dynamics, [], np.random.default_rng(0))
    claims = SimpleNamespace(invariant=True, total="S + I", conserved=True, bound=1.5)
    assert judged(kind, global_statements.judge_well_posedness, runs, claims) == {False}
