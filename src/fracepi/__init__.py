"""Epidemic models with memory: fractional orders and delays, with a known error.

The names in `__all__` are the public interface. Each is imported on first use, so that the command
starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fracepi.errors import FracepiError, FracepiWarning, InputError, SolveError

if TYPE_CHECKING:
    from fracepi.analysis.analyze import Analysis, analyze
    from fracepi.controls.control import compare_strategies, control
    from fracepi.controls.findings import Control, Strategies
    from fracepi.controls.policy_file import load_policy
    from fracepi.fitting.data import Data, read_data
    from fracepi.fitting.findings import Fit, Fits
    from fracepi.fitting.fit import fit, fit_each
    from fracepi.model.loading import load, loads, models
    from fracepi.model.model import Model
    from fracepi.papers.catalogue import reproduce
    from fracepi.reporting.claims import Claim, check_claims
    from fracepi.reporting.page import Report
    from fracepi.reporting.study import report
    from fracepi.sampling.sensitivity import sensitivity
    from fracepi.sampling.sensitivity_result import Sensitivity
    from fracepi.sampling.sweep import Sweep, sweep
    from fracepi.simulation.simulate import simulate
    from fracepi.simulation.trajectory import Trajectory
    from fracepi.solver.solve import Solution, solve

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Claim",
    "Control",
    "Data",
    "Fit",
    "Fits",
    "FracepiError",
    "FracepiWarning",
    "InputError",
    "Model",
    "Report",
    "Sensitivity",
    "Solution",
    "SolveError",
    "Strategies",
    "Sweep",
    "Trajectory",
    "analyze",
    "check_claims",
    "compare_strategies",
    "control",
    "fit",
    "fit_each",
    "load",
    "load_policy",
    "loads",
    "models",
    "read_data",
    "report",
    "reproduce",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
]

_HOMES = {
    "reproduce": "papers.catalogue",
    "Claim": "reporting.claims",
    "check_claims": "reporting.claims",
    "report": "reporting.study",
    "Report": "reporting.page",
    "load_policy": "controls.policy_file",
    "Control": "controls.findings",
    "Strategies": "controls.findings",
    "control": "controls.control",
    "compare_strategies": "controls.control",
    "fit": "fitting.fit",
    "fit_each": "fitting.fit",
    "Fit": "fitting.findings",
    "Fits": "fitting.findings",
    "Data": "fitting.data",
    "read_data": "fitting.data",
    "Sweep": "sampling.sweep",
    "sweep": "sampling.sweep",
    "Sensitivity": "sampling.sensitivity_result",
    "sensitivity": "sampling.sensitivity",
    "Analysis": "analysis.analyze",
    "analyze": "analysis.analyze",
    "Model": "model.model",
    "Solution": "solver.solve",
    "Trajectory": "simulation.trajectory",
    "load": "model.loading",
    "loads": "model.loading",
    "models": "model.loading",
    "simulate": "simulation.simulate",
    "solve": "solver.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fracepi' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"fracepi.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
