"""The fate of a small disturbance of an equilibrium, found by simulation."""

import numpy as np

SIZE = 1e-6  # Of the disturbance, against each state's scale. Distances are in units of this.
TOLERANCE = 1e-9
GROWN = 3000
LEFT_FOR_GOOD = 0.5 / SIZE
FADED = 0.1
NOISE = 0.02
STILL_FALLING = 0.9  # The most that the last quarter of a run may keep of the second.
GROWTH_TIMES = 16  # How many times over a rate must act for growth, or for decay, to show.
DECAY_TIMES = 40
MOST_RADIANS = 1500
LENGTHENING = 6
FIRST_DELAYS = 20
SAMPLES = 400
MOST_TURNS = 60  # A run with more turning points, and no decay, is not worth lengthening.
EMPTY_STATE_WEIGHT = 1e-4


def fades(dynamics, y):
    """True if a small disturbance of y fades, False if it grows, and None if runs cannot tell."""
    rates = dynamics.acting_eigenvalues(y)
    if not len(rates) or dynamics.is_near_pole(y) or (start := _disturbed(dynamics, y)) is None:
        return None
    scales = dynamics.scales(y)
    lengths, long_enough = _run_lengths(dynamics, rates)
    for length in lengths:
        times = np.linspace(0, length, SAMPLES)
        run = dynamics.run(times, start, rtol=TOLERANCE, atol=TOLERANCE * scales)
        if run is None:
            return None
        distances = (np.abs(run - y[:, None]) / (SIZE * scales[:, None]))[dynamics.listed]
        _, second, _, last = (part.max(axis=1) for part in np.split(distances, 4, axis=1))
        if last.max() > GROWN:
            return False
        if distances.max() > LEFT_FOR_GOOD:
            return None  # it came back through a trough, which says nothing of small disturbances
        is_falling = ((last < STILL_FALLING * second) | (last < NOISE)).all()
        if is_falling and last.max() < FADED and length >= long_enough:
            return True
        turns = np.count_nonzero(np.diff(np.sign(np.diff(distances[np.argmax(last)]))))
        if turns > MOST_TURNS and last.max() > FADED and not dynamics.description.delay:
            return None
    return None


def _run_lengths(dynamics, rates):
    """The lengths to try in turn, and the least in which even the slowest growth would show."""
    description, order = dynamics.description, dynamics.kernel_order
    slowest = dynamics.time_for(np.abs(rates).min(), GROWTH_TIMES)
    if description.delay:
        first = FIRST_DELAYS * description.delay
        return np.geomspace(first, dynamics.longest_run, 3), max(first, slowest)
    last = dynamics.time_for(np.abs(rates).min(), DECAY_TIMES)
    if len(set(description.orders)) > 1:
        first = min(last, dynamics.time_for(np.abs(rates).max(), DECAY_TIMES))
        count = 2 + int(np.log(last / first) / np.log(LENGTHENING))
        return np.geomspace(first, last, count).clip(max=dynamics.longest_run), slowest
    # The solutions hold exp(s*t) for each s with s^order = rate.
    with np.errstate(all="ignore"):
        roots = rates[np.abs(np.angle(rates)) < order * np.pi] ** (1 / order)
        needed = GROWTH_TIMES / np.abs(roots.real)
        is_affordable = needed * np.abs(roots.imag) < MOST_RADIANS
    growing = needed[(roots.real > 0) & is_affordable]
    if len(growing):
        return [min(growing.min(), dynamics.longest_run)], np.inf
    if not is_affordable.all():
        return [], np.inf
    return [min(max(last, needed.max(initial=0)), dynamics.longest_run)], slowest


def _disturbed(dynamics, y):
    """A non-negative state near y that has the same conserved totals, or None.

    With a delay tau, a kernel of order 1 conserves w.(y + k*tau*B*y), where B is the derivative by
    the delayed states: that counts those in transit. Below order 1 they count for nothing in the
    limit.
    """
    scales, laws = dynamics.scales(y), dynamics.laws
    change = SIZE * scales * np.random.default_rng(0).uniform(0.5, 1, len(y))
    if len(laws):
        if dynamics.description.delay and dynamics.kernel_order == 1:
            transit = (1 - dynamics.instant_share) * dynamics.description.delay
            laws = laws + transit * laws @ dynamics.jacobians(y)[1]
        weights = scales * np.where(y > 0, 1, EMPTY_STATE_WEIGHT)
        change -= weights * np.linalg.lstsq(laws * weights, laws @ change, rcond=None)[0]
    distances = (change / (SIZE * scales))[dynamics.listed]
    if not 2 * FADED < np.abs(distances).max() < GROWN * FADED:
        return None
    return y + change if (y + change >= -TOLERANCE * SIZE * scales).all() else None
