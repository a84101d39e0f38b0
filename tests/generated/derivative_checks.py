"""Local sensitivities against differences of the reference, and against what must not matter."""

import numpy as np

import fracepi
from generated.comparison import SAFETY, TOLERANCE, UNCONVERGED_SAFETY, USEFUL_ERROR
from generated.equations import NoReferenceError
from generated.reexpression import random_reexpressions, unchanged
from generated.reference import reference_derivative

VALUES_CHECKED = 2
# Values that move a switch or the kernel are the hard ones, and are chosen more often.
ROLE_WEIGHTS = {"date": 6, "width": 4, "threshold": 6, "delay": 6, "order": 3, "duration": 2}
LEAST_OUTPUT_SHARE = 1e-3  # Of the state's largest value.
# A derivative whose index (p/y) dy/dp is smaller than this is held to the error allowed at this.
LEAST_INDEX = 0.1
# A difference step moves the output by about this share, within limits on the value's own move.
OUTPUT_MOVE = 4e-4
STEP_LIMITS = (1e-6, 1e-3)
HIGHEST_ORDER_VARIED = 0.999
ORDER_STEP_LIMIT = 4e-4  # Twice this stays below order 1.


def check_derivatives(verdict, run, resolution, random):
    """Check a few derivatives of one output. `resolution` is the reference's, or None."""
    description = run.description
    is_sizeable = run.values > LEAST_OUTPUT_SHARE * run.sizes
    is_sizeable[:, 0] = False
    if not is_sizeable.any():
        return
    row, column = random.choice(np.argwhere(is_sizeable).tolist())
    state, time, output = description.states[row], run.times[column], run.values[row, column]
    names = _choose_values(description, random)
    answer = _derivatives(verdict, unchanged(description, "as written"), state, time, names)
    if answer is None:
        return

    unconfirmed = {}  # For each derivative without a reference, the size to measure it against.
    for name, found in answer.result.items():
        verdict.derivatives_checked += 1
        scale = _natural_scale(description, name)
        least = LEAST_INDEX * output / scale
        right = None
        if resolution is not None:
            step = _difference_step(description, name, index=found * scale / output)
            right = _reference_or_none(description, state, time, name, step, resolution)
        if right is None:
            unconfirmed[name] = max(abs(found), least)
            continue
        size = max(abs(right.value), least)
        is_useful = right.error <= USEFUL_ERROR * size
        verdict.derivatives_with_reference += int(is_useful)
        allowed = TOLERANCE * size + (SAFETY if is_useful else UNCONVERGED_SAFETY) * right.error
        if not abs(found - right.value) <= allowed:
            detail = _words(state, time, name, found, right.value, size)
            verdict.disagree("derivative", detail, answer.warnings)
        elif not is_useful:
            unconfirmed[name] = size

    # Where the model amplifies errors, the derivatives of two correct runs differ too.
    if unconfirmed and run.is_useful:
        _check_invariances(verdict, description, state, time, answer, unconfirmed, random)


def _check_invariances(verdict, description, state, time, first, sizes, random):
    for change in random_reexpressions(description, random):
        answer = _derivatives(verdict, change, state, time, list(sizes))
        if answer is None:
            continue
        for name, found in answer.result.items():
            if not abs(found - first.result[name]) <= 2 * TOLERANCE * sizes[name]:
                detail = _words(state, time, name, found, first.result[name], sizes[name])
                check = f"derivative, {change.label}"
                verdict.disagree(check, detail, answer.warnings + first.warnings)


def _choose_values(description, random):
    weights = {}
    for name, quantity in description.quantities.items():
        is_empty = quantity.role == "initial" and quantity.value == 0
        is_at_limit = quantity.role == "order" and quantity.value > HIGHEST_ORDER_VARIED
        if not is_empty and not is_at_limit:
            weights[name] = ROLE_WEIGHTS.get(quantity.role, 1)
    chosen = []
    while weights and len(chosen) < VALUES_CHECKED:
        chosen += random.choices(list(weights), list(weights.values()))
        del weights[chosen[-1]]
    return chosen


def _derivatives(verdict, change, state, time, names):
    """An `Answer` with fracepi's derivatives for a re-expressed model, in the original's terms."""

    def call():
        result = fracepi.sensitivity(
            fracepi.loads(change.description.to_toml()),
            of=change.name(state),
            at=[change.time(time)],
            parameters=[change.name(name) for name in names],
            workers=1,
        )
        found = {}
        for name in names:
            unit = change.factor(state) / change.factor(name)
            found[name] = result.derivatives[change.name(name)] / unit
        return found

    return verdict.ask(f"derivative, {change.label}", call)


def _natural_scale(description, name):
    """A large change in a value: itself; or for a date, whose origin is arbitrary, a short time."""
    if description.quantities[name].role != "date":
        return description.value(name)
    length = description.span[1] - description.span[0]
    periods = [item.value for item in description.parameters.values() if item.role == "duration"]
    return min([length, *periods]) / 10


def _difference_step(description, name, index):
    """fracepi's index only suggests the step: a poor step shows in the reference's own error."""
    share = np.clip(OUTPUT_MOVE / max(abs(index), OUTPUT_MOVE), *STEP_LIMITS)
    if description.quantities[name].role == "order":
        share = min(share, ORDER_STEP_LIMIT)
    return share * _natural_scale(description, name)


def _reference_or_none(*arguments):
    try:
        return reference_derivative(*arguments)
    except NoReferenceError:
        return None


def _words(state, time, name, found, right, size):
    share = abs(found - right) / size
    return f"d{state}({time:.8g})/d{name} is {found:.8g}, not {right:.8g}: off by {share:.1e}"
