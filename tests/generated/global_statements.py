"""Judge what `analyze` says of all solutions: where they stay, and where they end."""

import numpy as np

from generated.formula_text import UnreadableError, is_inside, value_of

RTOL = 1e-7
TOTAL_TOLERANCE = 1e-12
EXTINCT = 1e-200  # As a share of a state's size. Below this, a trough may have underflowed.
FEWEST_CASES = 1e-3  # The infected of a random start are scaled by between this and 1.
SLACK = 1e-4  # What a run may be off by, as a share of the size of what is compared.
SETTLED = 1e-4  # The most that a settled state moves in the last three quarters of a run.
NEAR = 0.02
SETTLING_TIMES = 60
ALGEBRAIC_TAIL = 3000  # Below order 1, the slowest rate must act this many times more often.
MOST_RADIANS = 300
SAMPLES = 60
EARLIEST = 1e-9  # The first output after the start, as a share of the run.
POLE_SAMPLES = 12
RANDOM_STARTS = 2
MOST_DRAWS = 60
SHRINKING = 0.85  # Each draw outside a region makes the next smaller by this.
BALANCING_STEPS = 30
BOUNDARY_SAMPLES = 50
ON_CONTINUUM = 1e-3


class Runs:
    """Runs of one model that are long enough to settle, where that can be afforded."""

    def __init__(self, dynamics, equilibria, random):
        self.dynamics, self.random = dynamics, random
        self.start = dynamics.vector({})
        self.infected = np.isin(dynamics.description.states, dynamics.description.infected)
        self.points = [dynamics.vector(item.state) for item in equilibria]
        self.sizes = np.max([dynamics.sizes, *self.points], axis=0)
        places = self.points or [dynamics.sizes]
        rates = np.concatenate([dynamics.acting_eigenvalues(y) for y in places])
        rates = rates[np.abs(rates) > EARLIEST * np.abs(rates).max(initial=0)]
        needed = np.diff(dynamics.description.span)[0]
        if len(rates):
            needed = max(needed, dynamics.time_for(np.abs(rates).min(), SETTLING_TIMES))
        is_growing = np.abs(np.angle(rates)) < max(dynamics.description.orders) * np.pi / 2
        if dynamics.description.operator == "caputo-fabrizio":
            is_growing = rates.real > 0
        cycles = np.abs(rates.imag[is_growing]).max(initial=0)
        limit = MOST_RADIANS * dynamics.time_for(cycles, 1) if cycles else np.inf
        tail = ALGEBRAIC_TAIL ** (1 / dynamics.kernel_order) if dynamics.kernel_order < 1 else 1
        length = min(needed * tail, limit, dynamics.longest_run)
        self.can_settle = length >= needed
        early = np.geomspace(EARLIEST, 1, SAMPLES)
        self.times = length * np.union1d(early, np.linspace(0, 1, SAMPLES))
        self.own = self.run(None)

    def run(self, start):
        dynamics = self.dynamics
        if dynamics.is_near_pole(self.start if start is None else start):
            return None
        run = dynamics.run(self.times, start, rtol=RTOL)
        if run is None or any(map(dynamics.is_near_pole, run.T[:: len(run.T) // POLE_SAMPLES])):
            return None
        return run

    def random_state(self):
        cases = np.where(self.infected, FEWEST_CASES ** self.random.uniform(), 1)
        return self.sizes * cases * self.random.uniform(0.02, 1, len(self.sizes))

    def has_underflowed(self, run):
        """Whether the infection was lost in a trough, and is missing where it would grow."""
        end = run[:, -1]
        lost = self.infected & (end < EXTINCT * self.sizes)
        if not lost.any():
            return False
        jacobian = sum(self.dynamics.jacobians(np.where(lost, 0, end)))[np.ix_(lost, lost)]
        return np.linalg.eigvals(np.nan_to_num(jacobian)).real.max() > 0

    def end_of(self, run):
        """Where a run has settled, or None."""
        if run is None or not self.can_settle or self.has_underflowed(run):
            return None
        late = run[:, self.times >= self.times[-1] / 4]
        movement = (np.ptp(late, axis=1) / self.sizes)[self.dynamics.listed].max()
        return run[:, -1] if movement < SETTLED else None

    def is_near(self, y, other, among):
        return (np.abs(y - other) < NEAR * self.sizes)[among].all()


def judge_complete(verdict, runs, equilibria):
    """A run that settles does so at a listed equilibrium."""
    dynamics, end = runs.dynamics, runs.end_of(runs.own)
    if end is None or (end < -SLACK * runs.sizes).any():
        verdict.judge("complete", None)
        return
    holds = any(runs.is_near(end, y, dynamics.listed) for y in runs.points)
    continua = [y for y, item in zip(runs.points, equilibria, strict=True) if item.dimension]
    if continua and not holds:
        # Only a flat continuum can be recognised from one of its points.
        end = np.where(end < SLACK * runs.sizes, 0, end)
        holds = any(dynamics.imbalance((end + y) / 2) < ON_CONTINUUM for y in continua) or None
    verdict.judge("complete", holds, f"the run settles at {dynamics.text(end)}")


def judge_well_posedness(verdict, runs, claims):
    description = runs.dynamics.description
    cases = [(runs.start, runs.own)]
    if claims.invariant or claims.total is not None:
        starts = [runs.random_state() for _ in range(RANDOM_STARTS)]
        cases += [(start, runs.run(start)) for start in starts]
    cases = [(start, run) for start, run in cases if run is not None]
    # Taking away the initial jump adds a term to the equations that no bound allows for.
    can_tell = bool(cases) and description.stays_nonnegative
    if claims.invariant:
        lowest = min(((run / runs.sizes[:, None]).min() for _, run in cases), default=0)
        detail = f"a state falls to {lowest:.3g} of its size"
        verdict.judge("invariant", lowest > -SLACK if can_tell else None, detail)
    elif claims.invariant is not None:
        verdict.judge("not invariant", _drains_an_empty_state(runs) or None)
    if claims.total is None:
        return
    try:
        totals = [value_of(claims.total, description, np.column_stack(case)) for case in cases]
    except UnreadableError:
        totals = []
    if claims.conserved:
        drift = max((np.ptp(total) / np.abs(total).max() for total in totals), default=0)
        detail = f"{claims.total} moves by {drift:.3g} of itself"
        verdict.judge("conserved", drift < SLACK if totals else None, detail)
    if claims.bound is not None:
        excess = max((total.max() / max(claims.bound, total[0]) for total in totals), default=0)
        detail = f"{claims.total} reaches {excess:.6g} times its bound"
        verdict.judge("bound", excess < 1 + SLACK if totals and can_tell else None, detail)


def judge_global_stability(verdict, runs, claim):
    """From starts in the region, the function never rises and the covered states converge."""
    dynamics, y = runs.dynamics, runs.points[claim.equilibrium]
    description, covered = dynamics.description, dynamics.listed
    if not claim.established:
        covered = np.isin(description.states, list(getattr(claim, "states", None) or ()))
    for _ in range(RANDOM_STARTS):
        start = _start_inside(runs, claim.region, y) if description.stays_nonnegative else None
        run = None if start is None else runs.run(start)
        if run is not None and runs.has_underflowed(run):
            run = None
        if claim.function is not None and not getattr(claim, "integrals", None):
            holds = None if run is None else _never_rises(claim.function, description, start, run)
            verdict.judge("Lyapunov function", holds, f"it rises: {claim.function}")
        if not covered.any():
            continue
        if run is not None and runs.is_near(run[:, -1], y, covered):
            verdict.judge("global stability", True)
        elif (end := runs.end_of(run)) is not None:
            detail = f"from {dynamics.text(start)} the run settles at {dynamics.text(end)}"
            verdict.judge("global stability", False, detail)
        else:
            verdict.judge("global stability", None)


def judge_lipschitz(verdict, runs, found):
    """No two nearby states of the region have rates that differ by more than it allows."""
    dynamics = runs.dynamics
    for _ in range(20 if found.lipschitz is not None and dynamics.listed.all() else 0):
        y = _start_inside(runs, found.region, runs.sizes)
        if y is None:
            verdict.judge("Lipschitz constant", None)
            continue
        step = 1e-4 * y.min() * runs.random.integers(-1, 2, len(y))
        change = np.abs(dynamics.rates(y + step) - dynamics.rates(y)).max()
        rounding = 1e-12 * found.lipschitz * y.max()
        holds = change <= 1.001 * found.lipschitz * np.abs(step).max() + rounding
        verdict.judge("Lipschitz constant", bool(holds), f"it is exceeded at {dynamics.text(y)}")


def _never_rises(function, description, start, run):
    try:
        values = value_of(function, description, np.column_stack([start, run]))
    except UnreadableError:
        return None
    return values[np.isfinite(values)].max(initial=-np.inf) <= values[0] + SLACK * abs(values[0])


def _start_inside(runs, region, equilibrium):
    """A random state in the region, or None. It has the equilibrium's totals only if the region
    fixes some."""
    dynamics = runs.dynamics
    laws = dynamics.laws if " = " in (region or "") else dynamics.laws[:0]
    for draw in range(MOST_DRAWS):
        y = _with_totals(laws, runs.random_state() * SHRINKING**draw, equilibrium)
        try:
            if y is not None and is_inside(region or "", dynamics.description, y):
                return y
        except UnreadableError:
            break
    return None


def _with_totals(laws, y, target):
    """Newton's method in the logarithms of y, which keeps it positive."""
    for _ in range(BALANCING_STEPS):
        missing = laws @ (target - y)
        if (np.abs(missing) <= TOTAL_TOLERANCE * (np.abs(laws) @ y)).all():
            return y
        y = y * np.exp(np.linalg.lstsq(laws * y, missing, rcond=None)[0].clip(-1, 1))
    return None


def _drains_an_empty_state(runs):
    for _ in range(BOUNDARY_SAMPLES):
        y = runs.random_state() * runs.random.integers(2, size=len(runs.sizes))
        if (runs.dynamics.rates(y, runs.random_state())[y == 0] < 0).any():
            return True
    return False
