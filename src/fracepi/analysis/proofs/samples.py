"""Random states at which the inequalities of a proof are tried, before it is printed."""

import numpy as np

from fracepi.analysis.proofs.population import Bound
from fracepi.analysis.proofs.proof import Proof, solved_rates
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.functions import VectorFunction
from fracepi.model.expressions.graph import Evaluator
from fracepi.simulation.outputs import lower_outputs

SAMPLES = 400
DECADES = (-4.0, 2.0)  # around the typical size of each state
ROUNDS = 30  # of scaling, for totals that share states
PRINTED = 1e-8  # of the flows: the effect of rounding the printed numbers
SLACK = 1e-7  # of the terms of an inequality


def _states(setting: Setting, near: Floats) -> Floats:
    """Spread over some decades, or for the first rows over a small part of them."""
    random = np.random.default_rng(0)
    spread = np.linspace(0.01, 1.0, SAMPLES)[:, None]
    exponents = spread * random.uniform(*DECADES, (SAMPLES, len(near)))
    return np.asarray(np.where(near > 0, near, 0.01 * setting.size) * 10**exponents)


def _ever_positive(terms: Floats) -> bool:
    """Whether the terms of some row add up to more than their rounding."""
    return bool((terms.sum(axis=1) > SLACK * np.abs(terms).sum(axis=1)).any())


def bound_fails(setting: Setting, bound: Bound) -> bool:
    y = _states(setting, setting.initial)
    allowed = bound.inflow - bound.rate * y @ bound.weights
    return _ever_positive(np.column_stack([setting.rates(y) * bound.weights, -allowed]))


def as_function(setting: Setting, text: str) -> VectorFunction:
    """It is the printed text that is tried."""
    return VectorFunction(*lower_outputs(setting.field.system, (text,)), setting.field.states)


def _in_region(setting: Setting, proof: Proof, equilibrium: Floats) -> Floats:
    y = _states(setting, equilibrium)
    for d, limit in proof.limits.items():
        y[:, d] = np.minimum(y[:, d], limit)
    if proof.total is not None:
        y *= np.minimum(1.0, proof.total / y.sum(axis=1, keepdims=True))
    for total in proof.held * ROUNDS:
        y[:, total > 0] *= (total @ equilibrium / (y @ total))[:, None]
    gaps = [np.abs(y @ total / (total @ equilibrium) - 1) for total in proof.held]
    return np.asarray(y[np.max([np.zeros(len(y)), *gaps], axis=0) < 1e-12])


def function_rises(setting: Setting, proof: Proof, equilibrium: Floats) -> bool:
    """Whether a Lyapunov function rises in its region, with any states at each delay."""
    field, inputs, y = setting.field, setting.inputs, _in_region(setting, proof, equilibrium)
    earlier = {lag: np.roll(y, k + 1, axis=0) for k, lag in enumerate(field.lags)}
    leaves = dict(zip(field.states, y.T, strict=True))
    for i in field.delayed:
        _, state, lag = field.graph.nodes[i]
        leaves[i] = earlier[lag][:, field.kept.index(state)]
    rates = np.broadcast_arrays(*Evaluator(field.graph, solved_rates(setting))(inputs, leaves))
    gradient = as_function(setting, proof.function).jacobian(y, inputs)[:, 0]
    terms = [gradient * np.transpose(rates)]
    for lag, _, text in proof.integrals:
        integrand = as_function(setting, text)
        terms += [integrand(y, inputs), -integrand(earlier[lag], inputs)]
    flows = np.abs(np.nan_to_num(setting.jacobian(equilibrium))) @ equilibrium
    return _ever_positive(np.column_stack([*terms, -PRINTED * np.abs(gradient) @ flows]))
