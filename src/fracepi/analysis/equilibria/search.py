"""The list of equilibria: searched for, completed by exact algebra, with each continuum once."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linprog

from fracepi.analysis.algebra.budget import within
from fracepi.arrays import Floats
from fracepi.dynamics.field import Setting
from fracepi.dynamics.roots import Mask, is_root, newton, relax, without_dust

STARTS, FEWEST_STARTS = 240, 8
MANY_STATES = 30  # beyond this, the starts are fewer, since each costs the cube of the states
EVEN_SCALE = 1e-2  # of the largest: along a continuum, a nearly empty state may grow as much
KINDS = ("disease-free", "endemic", "other")


class Point(NamedTuple):
    y: Floats
    kind: str
    dimension: int  # above 0 for a continuum, of which y is one point


def kind_of(setting: Setting, y: Floats) -> str:
    infected = setting.field.infected
    return "other" if not infected else "endemic" if y[infected].any() else "disease-free"


def _accepted(setting: Setting, y: Floats) -> list[Floats]:
    y = without_dust(y, setting.size)
    good = is_root(setting.residual, setting.residual_jacobian, y) & (y < 1e12 * setting.size).all(
        1
    )
    return list(y[good])


def _converge(setting: Setting, starts: Floats, free: Mask | None = None) -> list[Floats]:
    free = np.ones(starts.shape, dtype=bool) if free is None else free
    y = newton(setting.residual, setting.residual_jacobian, starts, free)
    # States that are on their way to a double root at zero get there slowly. Set them to zero.
    slow = y < 1e-9 * y.max(axis=1, keepdims=True).clip(setting.size)
    cleared = newton(setting.residual, setting.residual_jacobian, np.where(slow, 0, y), ~slow, 3)
    return _accepted(setting, np.vstack([cleared, y]))


def same(y: Floats, others: Floats) -> Mask:
    larger = np.maximum(y, others)
    allowed = 1e-6 * larger + 1e-13 * larger.max(axis=-1, keepdims=True)
    return np.asarray((np.abs(y - others) <= allowed).all(axis=-1))


def _distinct(points: list[Floats]) -> list[Floats]:
    found: list[Floats] = []
    for y in points:
        if not found or not same(y, np.array(found)).any():
            found.append(y)
    return found


def search(setting: Setting, starts: int = STARTS) -> list[Floats]:
    """Newton's method from where the model settles, from starts spread over ten decades, from the
    faces of the orthant, and from between the equilibria that those find."""
    n, infected = len(setting.initial), setting.field.infected
    random = np.random.default_rng(0)
    starts = max(FEWEST_STARTS, int(starts * min(1.0, (MANY_STATES / n) ** 2)))
    typical = np.abs(setting.initial) + 1e-3 * setting.size
    everything = np.ones((4, n), dtype=bool)
    everything[0, infected] = False
    near = np.array([typical, typical, np.full(n, setting.size), typical]) * everything
    near[3, infected] *= 1e-4
    settled = relax(setting.rates, setting.jacobian, near, everything)
    typical = np.maximum(typical, np.where(settled < 1e12 * setting.size, settled, 0).max(axis=0))
    spread = random.uniform(-1.5, 1.5, (starts, n)) * random.uniform(0, 2, (starts, 1))
    spread[:, infected or slice(None)] += random.uniform(-6, 2, (starts, 1))
    free = random.uniform(size=(starts, n)) > random.choice([0, 0, 0.3, 0.6], (starts, 1))
    free[: starts // 8, infected] = False
    free[0] = False
    points = np.vstack([settled, typical * 10**spread * free])
    # A state that was set to zero moves off it only if the equations push it.
    found = _distinct(_converge(setting, points, np.vstack([everything, free])))
    found = _distinct(found + _converge(setting, points))
    shares = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4])[:, None]
    shares = shares[2::4] if n > 2 * MANY_STATES else shares
    between = [a + shares * (b - a) for a in found[:5] for b in found[:5] if a is not b]
    return _distinct(found + _converge(setting, np.vstack(between))) if between else found


def _finite(values: Floats) -> Floats:
    """An infinite slope, as of a root at zero, made merely steep."""
    return np.nan_to_num(values, posinf=1e30, neginf=-1e30)


def _dimension(setting: Setting, y: Floats) -> int:
    """How many directions lead from y to other equilibria, as near as one likes."""
    scale = np.where(y > 0, y, y.max() or setting.size)
    if kind_of(setting, y) == "disease-free" and len(setting.laws):
        weights = np.abs(setting.laws).max(axis=0).clip(1)  # one death may stand for 1e5 cases
        scale = np.maximum(scale, EVEN_SCALE * scale.max()) / np.where(y > 0, 1.0, weights)
    matrix = _finite(setting.residual_jacobian(y)) * scale
    gross = _finite(np.abs(setting.residual_jacobian(y + 0.01 * scale))) @ scale
    _, singular, directions = np.linalg.svd(matrix / np.where(gross > 0, gross, 1.0)[:, None])
    flat = directions[singular < 1e-9]
    if not len(flat):
        return 0
    # Each trial moves along a flat direction, and then looks for an equilibrium across it.
    trials = np.vstack([flat, -flat, np.abs(flat) * (y == 0), np.eye(len(y))])
    moved = []
    trials = trials[np.abs(trials @ flat.T).max(axis=1) > 0.05]
    if len(y) > MANY_STATES:
        # Each trial costs the cube of the states, so those come first that may well be enough.
        axes = qr(flat, pivoting=True)[2][: len(flat)]
        along = np.linalg.solve(flat[:, axes], flat)
        along /= np.abs(along).max(axis=1, keepdims=True)
        trials = np.vstack([along, -along, trials[::-1]])
    # From a corner of the orthant, a step across may have to leave the empty states as they are.
    for trial, on_face in itertools.product(trials, [False] if y.all() else [False, True]):
        z = np.maximum(y + 0.01 * scale * trial, 0.0)
        for _ in range(8):
            if not setting.residual(z).any():
                break
            across = _finite(setting.residual_jacobian(z)) * scale * ((z > 0) | (not on_face))
            step = np.linalg.lstsq(across, -_finite(setting.residual(z)), rcond=1e-9)[0]
            z = np.maximum(z + scale * step, 0.0)
            if np.abs(step).max() < 1e-15:
                break
        for near in _accepted(setting, np.where(z > 1e-9 * scale, z, 0.0)[None]):
            if 1e-3 < np.abs((near - y) / scale).max() < 0.1:
                moved.append((near - y) / scale)
                if len(moved) >= len(flat) <= np.linalg.matrix_rank(np.array(moved), 1e-3):
                    return len(flat)
    return min(len(flat), int(np.linalg.matrix_rank(np.array(moved), 1e-3))) if moved else 0


def classify(setting: Setting, points: list[Floats]) -> list[Point]:
    """Points that lie on one continuum give way to the first of them."""
    found: list[Point] = []
    supports: list[Mask] = []
    repeats: Counter[bytes] = Counter()
    for y in _distinct(points):
        kind = kind_of(setting, y)
        # A large model has too many disease-free faces to try each.
        face = b"" if kind == "disease-free" and len(y) > MANY_STATES else (y > 0).tobytes()
        if repeats[face] > (4 if face else 0):
            continue  # this face's continuum is known
        point = Point(y, kind, _dimension(setting, y))
        repeats[face] += point.dimension > 0
        for k, other in enumerate(found):
            nested = not (supports[k] & (y == 0)).any() or not (~supports[k] & (y > 0)).any()
            alike = point.kind == other.kind and (nested or point.kind == "disease-free")
            if point.dimension and other.dimension and alike:
                supports[k] |= y > 0
                found[k] = other._replace(dimension=min(other.dimension, point.dimension))
                break
        else:
            found.append(point)
            supports.append(y > 0)
    infected = setting.field.infected or slice(None)
    return sorted(found, key=lambda p: (KINDS.index(p.kind), p.y[infected].sum(), p.y.sum()))


def nearest_with_totals(setting: Setting, y: Floats) -> list[Floats]:
    """A disease-free state; and if it has other totals than the model, also the initial state with
    as few people added to the uninfected as give it those."""
    healthy = setting.field.uninfected
    if not len(setting.laws) or setting.leaks or not healthy or _accepted(setting, y[None]):
        return [y]
    near = np.zeros(len(y))
    near[healthy] = setting.initial[healthy].clip(0)
    gap = setting.totals - setting.laws @ near
    scale = np.abs(gap).max() or 1.0
    added = linprog(np.ones(len(healthy)), A_eq=setting.laws[:, healthy], b_eq=gap / scale)
    if not added.success:
        return [y]
    near[healthy] += added.x * scale
    free = np.isin(np.arange(len(y)), healthy)
    return [y, near, *relax(setting.rates, setting.jacobian, near[None], free)]


def _could_rest_at(setting: Setting, y: Floats) -> bool:
    """Whether the rates, which are 0/0 at y, are small on some way to it."""
    ways = np.vstack([np.ones(len(y)), np.eye(len(y))]) * (y == 0) * setting.size
    near, nearer = (np.abs(setting.residual(y + x * ways)).max(axis=1) for x in (1e-6, 1e-9))
    return bool((nearer <= 0.01 * near).any())


class Listed(NamedTuple):
    points: list[Point]
    complete: bool  # proved so
    undefined: list[Floats]  # states at which a rate is 0/0, and tends to zero


def find_equilibria(setting: Setting, preferred: list[Floats], seconds: float) -> Listed:
    """A continuum is shown by one of the `preferred` points, if it holds one."""
    from fracepi.analysis.equilibria.exact import exact_equilibria

    searched = search(setting)
    exact = within(seconds, lambda: exact_equilibria(setting))
    known = _accepted(setting, np.array(preferred)) if preferred else []
    if exact is None:
        return Listed(classify(setting, known + searched), False, [])
    # A point at which a divisor vanishes is no equilibrium. Every other must pass substitution.
    defined = [y for y in exact.points if np.isfinite(setting.rates(y)).all()]
    valid = [y for y in defined if is_root(setting.residual, setting.residual_jacobian, y)]
    proved = classify(setting, known + valid)
    # The search is a check on the algebra. Near a double root it is only good to a few digits.
    extra = [
        y
        for y in searched
        if not any(
            np.abs(y - point.y).max() <= 1e-4 * max(y.max(), setting.size) for point in proved
        )
    ]
    found = classify(setting, [point.y for point in proved] + extra) if extra else proved
    complete = exact.complete and len(found) == len(proved) and len(valid) == len(defined)
    undefined = [y for y in exact.points if np.isnan(setting.rates(y)).any()]
    return Listed(found, complete, [y for y in undefined if _could_rest_at(setting, y)])
