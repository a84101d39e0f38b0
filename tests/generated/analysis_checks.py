"""All the checks of what `analyze` says about one model."""

import time
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

import fracepi
from generated import global_statements, local_statements
from generated.dynamics import Dynamics
from generated.variants import analysis_model, should_get_r0
from generated.verdict import FAILED, WRONG, Finding, Verdict

PARTS = ("r0", "reproduction", "equilibria", "complete", "well_posedness", "global_stability")


@dataclass
class AnalysisVerdict(Verdict):
    statements: Counter = field(default_factory=Counter)  # By kind, and by True, False or None.
    should_get_r0: bool = False
    has_r0: bool = False
    analyze_seconds: float = 0.0

    def judge(self, kind, holds, detail=""):
        """Record a statement as true or false, or with None as not judged."""
        holds = None if holds is None else bool(holds)
        self.statements[kind, holds] += 1
        self.has_reference |= holds is not None
        if holds is False:
            self.findings.append(Finding(WRONG, kind, detail))


def check_analysis_seed(seed):
    """The `AnalysisVerdict` on `analysis_model(seed)`."""
    return check_analysis(analysis_model(seed), seed)


def check_analysis(description, seed=0):
    """The `AnalysisVerdict` on any description. The seed chooses the random starts."""
    began = time.perf_counter()
    verdict = AnalysisVerdict(seed, description.tags, should_get_r0=should_get_r0(description))
    analysis = _analyze(verdict, description)
    verdict.analyze_seconds = time.perf_counter() - began
    if analysis is not None:
        _judge(verdict, _at_time(description, getattr(analysis, "at", None)), analysis)
    verdict.seconds = time.perf_counter() - began
    return verdict


def _analyze(verdict, description):
    """The analysis with all its parts worked out, or None if it is refused or raises."""

    def call():
        try:
            analysis = fracepi.analyze(fracepi.loads(description.to_toml()))
        except fracepi.InputError as error:
            verdict.findings.append(Finding(FAILED, "refused", str(error)))
            return None
        verdict.has_r0 = analysis.r0 is not None
        for part in PARTS:
            getattr(analysis, part)
        return analysis

    answer = verdict.ask("analyze", call)
    if answer is None or answer.result is None:
        return None
    verdict.ask("to_dict", answer.result.to_dict)
    verdict.ask("str", lambda: str(answer.result))
    return answer.result


def _at_time(description, at):
    """The model with its dated steps held as they are at a time, by default the start."""
    held = f"step({description.span[0] if at is None else float(at)} - "
    texts = {
        name: text.replace("step(t - ", held) for name, text in description.definitions.items()
    }
    return replace(description, definitions=texts)


def _judge(verdict, description, analysis):
    equilibria = analysis.equilibria
    dynamics = Dynamics.of(description, equilibria[0].state if equilibria else description.states)
    local_statements.judge_r0(verdict, dynamics, analysis)
    for equilibrium in equilibria:
        local_statements.judge_equilibrium(verdict, dynamics, equilibrium)
    runs = global_statements.Runs(dynamics, equilibria, np.random.default_rng(abs(verdict.seed)))
    if analysis.complete:
        global_statements.judge_complete(verdict, runs, equilibria)
    global_statements.judge_well_posedness(verdict, runs, analysis.well_posedness)
    if (existence := getattr(analysis, "existence", None)) is not None:
        global_statements.judge_lipschitz(verdict, runs, existence)
    for claim in analysis.global_stability:
        if claim.established or claim.function is not None:
            global_statements.judge_global_stability(verdict, runs, claim)
