"""All the checks of one model: its run, what must not matter to the run, and its derivatives."""

import time
from random import Random

import numpy as np

import fracepi
from generated.comparison import TOLERANCE, Expectation
from generated.derivative_checks import check_derivatives
from generated.equations import NoReferenceError
from generated.generator import random_model
from generated.reexpression import random_reexpressions, unchanged
from generated.reference import reference_solution
from generated.verdict import FAILED, WARNED, Finding, Verdict

OUTPUT_TIMES = 32
FEW_OUTPUT_TIMES = 2
SWEEP_SHARE = 0.02  # How far a sweep moves a value; a date moves by this share of the span.


def check_seed(seed, **wanted):
    """The `Verdict` on `random_model(seed, **wanted)`."""
    return check_model(random_model(seed, **wanted), seed)


def check_model(description, seed=0):
    """The `Verdict` on any description. The seed chooses the times and the values to vary."""
    began = time.perf_counter()
    verdict = Verdict(seed, description.tags)
    _check(verdict, description, Random(f"checks {seed}"))
    verdict.seconds = time.perf_counter() - began
    return verdict


def output_times(description, random):
    """The start, and a random time in each of equal parts of the span, so none is on a switch."""
    start, end = description.span
    shares = [(part + random.uniform(0.1, 0.9)) / OUTPUT_TIMES for part in range(OUTPUT_TIMES)]
    return start + (end - start) * np.array([0.0, *shares])


def _check(verdict, description, random):
    times = output_times(description, random)
    reference = expected = None
    try:
        reference = reference_solution(description, times)
        expected = Expectation(description, times, reference.values, reference.error)
        verdict.has_reference = expected.is_useful
        verdict.reference_note = f"error {expected.relative_error:.1e}"
    except NoReferenceError as error:
        verdict.reference_note = str(error)

    run = _simulate(verdict, unchanged(description), description, times)
    if run is None:
        return
    # Two runs of fracepi may each be off by the tolerance. At order 1, where the reference's two
    # tolerances disagree, the model amplifies errors, and it does so in any solver.
    amplified = reference.error if reference and description.is_order_one else 0 * run.result
    same_again = Expectation(description, times, run.result, amplified, 2 * TOLERANCE)
    detail = expected.disagreement(run.result) if expected else None
    detail = detail or same_again.negative_value(run.result)
    if detail:
        verdict.disagree("run", detail, run.warnings)
        return  # What follows would repeat this finding.
    if run.warnings and not verdict.has_reference:
        verdict.findings.append(Finding(WARNED, "run", f"doubtful [{run.warnings[0]}]"))
    elif description.stays_nonnegative or (run.result >= 0).all():
        verdict.needless_warnings = run.warnings

    if verdict.has_reference:
        _check_invariances(verdict, expected, (), random)
    else:
        _check_invariances(verdict, same_again, run.warnings, random)
    _check_sweep(verdict, same_again, random)
    resolution = reference.resolution if verdict.has_reference else None
    check_derivatives(verdict, same_again, resolution, random)


def _simulate(verdict, change, original, times):
    """An `Answer` with the states of a re-expressed model, read back in the original's terms."""

    def call():
        model = fracepi.loads(change.description.to_toml())
        run = fracepi.simulate(model, at=change.time(times))
        return np.array([run[change.name(name)] / change.factor(name) for name in original.states])

    return verdict.ask(change.label, call)


def _check_invariances(verdict, expected, earlier_warnings, random):
    description = expected.description
    cases = [(change, slice(None)) for change in random_reexpressions(description, random)]
    few = sorted(random.sample(range(1, len(expected.times)), FEW_OUTPUT_TIMES))
    cases.append((unchanged(description, "output times"), few))
    for change, columns in cases:
        answer = _simulate(verdict, change, description, expected.times[columns])
        if answer and (detail := expected.disagreement(answer.result, columns)):
            verdict.disagree(change.label, detail, answer.warnings + earlier_warnings)


def _check_sweep(verdict, expected, random):
    """A sweep over the model's value and another must give what `simulate` gives for each."""
    description, times = expected.description, expected.times
    roles = {name: quantity.role for name, quantity in description.parameters.items()}
    dates = [name for name, role in roles.items() if role == "date"]
    name = random.choice(dates or [name for name, role in roles.items() if role == "rate"])
    value = description.value(name)
    other = value - SWEEP_SHARE * (description.span[1] - description.span[0] if dates else value)
    moved = description.with_value(name, other)
    single = _simulate(verdict, unchanged(moved, f"run with {name} = {other:g}"), moved, times)
    if single is None:
        return

    def call():
        model = fracepi.loads(description.to_toml())
        return fracepi.sweep(model, {name: [value, other]}, at=times, workers=1)

    answer = verdict.ask("sweep", call)
    if answer is None:
        return
    expectations = (expected, expected._replace(description=moved, values=single.result))
    for run, expectation in zip(answer.result.runs, expectations, strict=True):
        if run.error:
            verdict.findings.append(Finding(FAILED, "sweep", str(run.error)))
            continue
        found = np.array([run[state] for state in description.states])
        if detail := expectation.disagreement(found):
            verdict.disagree("sweep", detail, answer.warnings + single.warnings)
