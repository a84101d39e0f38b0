"""The bifurcation diagram in two values: its curves, and the regions between them."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from fracepi.analysis.equilibria.search import classify, kind_of, search
from fracepi.analysis.results import Locus, Plane, Zone
from fracepi.analysis.stability.continuation import Event, follow_all
from fracepi.analysis.stability.linearisation import linearise
from fracepi.analysis.stability.loci import Follower, Ranges, setting_at
from fracepi.arrays import Floats, Integers
from fracepi.dynamics.field import Field, Setting
from fracepi.errors import listing

Naming = Callable[[str, Floats], str]  # of an equilibrium, from its kind and its state
CUTS = (0.013, 0.487, 0.991)  # of each range: the lines on which points of the curves are sought
FOLLOWED = ("fold", "transcritical", "Hopf")
SAME_CURVE = 2e-3  # of the ranges
CELLS, PROBES, STARTS = 240, 6, 60
FRAGMENT = 4  # cells: a region no deeper than this may be a piece of a thin wedge
BESIDE = 1e-3  # of the ranges: how far from a curve a strip is sought that no cell shows


def _events(setting: Setting, ranges: Ranges) -> Iterator[tuple[Event, Floats]]:
    for moving in (0, 1):
        name, low, high = ranges[moving]
        for cut in CUTS:
            shares = np.full(2, cut)
            for curve in follow_all(setting_at(setting, ranges, shares), name, low, high)[0]:
                for event in curve.events:
                    share = (event.value - low) / (high - low)
                    yield event, np.where(np.arange(2) == moving, share, shares)


def _densely(points: Floats) -> Floats:
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    marks = np.linspace(0, lengths[-1], 2 + int(4 * lengths[-1] / SAME_CURVE))
    return np.column_stack([np.interp(marks, lengths, column) for column in points.T])


def _kind(setting: Setting, event: Event) -> str:
    """A threshold is where the infected begin to grow at a disease-free state."""
    infected = setting.field.infected
    if event.kind != "transcritical" or kind_of(setting, event.y) != "disease-free":
        return event.kind
    matrix = np.nan_to_num(setting.jacobian(event.y))
    own = np.abs(np.linalg.eigvals(matrix[np.ix_(infected, infected)]))
    every = np.abs(np.linalg.eigvals(matrix))
    return "threshold" if own.min() <= 2 * every.min() + 1e-6 * every.max() else event.kind


def _values(ranges: Ranges, shares: Floats) -> list[Floats]:
    return [low + (high - low) * x for (_, low, high), x in zip(ranges, shares.T, strict=True)]


def _contents(setting: Setting, naming: Naming) -> tuple[tuple[str, ...], ...]:
    """The stable equilibria, the unstable ones and the others."""
    found: dict[bool | None, list[str]] = {True: [], False: [], None: []}
    for point in classify(setting, search(setting, STARTS)):
        local = linearise(setting, point.y)
        stable = None if local is None else local.roots().verdict.stable
        found[None if point.dimension and stable else stable].append(naming(point.kind, point.y))
    return tuple(tuple(sorted(names)) for names in found.values())


def _label(stable: tuple[str, ...], unstable: tuple[str, ...], undecided: tuple[str, ...]) -> str:

    def counted(name: str, count: int) -> str:
        return f"{count} {name.replace('equilibrium', 'equilibria')}" if count > 1 else name

    parts = [
        f"{words}: " + ", ".join(counted(*pair) for pair in Counter(names).items())
        for words, names in (("stable", stable), ("unstable", unstable), ("undecided", undecided))
        if names
    ]
    return "; ".join(parts) or "no equilibrium found"


def _beside_curves(curves: list[Floats], labels: Integers) -> Iterator[Floats]:
    """Points on those sides of the curves where no region lies near."""
    for points in (points for points in curves if len(points) > 8):
        for k in (len(points) * quarter // 4 for quarter in (1, 2, 3)):
            along = points[k + 1] - points[k - 1]
            normal = np.array([-along[1], along[0]]) / (np.linalg.norm(along) or 1.0)
            for side in (normal, -normal):
                near, far = points[k] + BESIDE * side, points[k] + FRAGMENT / CELLS * side
                is_shown = 0 <= far.min() <= far.max() < 1 and labels[*(far * CELLS).astype(int)]
                if not is_shown and 0 <= near.min() <= near.max() <= 1:
                    yield near


def _regions(
    setting: Setting, ranges: Ranges, curves: list[Floats], naming: Naming
) -> tuple[list[Zone], Integers, list[str]]:
    """Each is named by its innermost point, and held against others."""
    is_wall = np.zeros((CELLS, CELLS), dtype=bool)
    for points in curves:
        is_wall[tuple((points * CELLS).astype(int).clip(max=CELLS - 1).T)] = True
    labels, count = ndimage.label(~ndimage.binary_dilation(is_wall))
    depth = ndimage.distance_transform_edt(np.pad(labels, 1))[1:-1, 1:-1]
    zones, doubts = list[Zone](), list[str]()
    numbers = np.zeros(count + 1, dtype=np.int64)
    for label in sorted(range(1, count + 1), key=lambda each: -depth[labels == each].max()):
        cells = np.argwhere(labels == label)
        chosen = [
            np.argmax(depth[labels == label]),
            *np.random.default_rng(0).choice(len(cells), PROBES),
        ]
        shares = (cells[chosen] + 0.5) / CELLS
        first, *others = (_contents(setting_at(setting, ranges, x), naming) for x in shares)
        x, y = _values(ranges, shares)
        words = _label(*first)
        known = [zone.label for zone in zones]
        if words in known and depth[labels == label].max() <= FRAGMENT:
            numbers[label] = known.index(words)
            continue
        numbers[label] = len(zones)
        if any(other != first for other in others):
            words = f"not uniform; at its point, {words}"
            doubts.append(f"({x[0]:.4g}, {y[0]:.4g})")
        zones.append(Zone(words, (float(x[0]), float(y[0])), *first))
    nearest = ndimage.distance_transform_edt(
        labels == 0, return_distances=False, return_indices=True
    )
    warning = (
        f"The equilibria are not alike throughout the region around {listing(doubts)}. A curve "
        "may be missing there, or the search may have missed an equilibrium."
    )
    for place in _beside_curves(curves, labels):
        contents = _contents(setting_at(setting, ranges, place), naming)
        if contents not in [(zone.stable, zone.unstable, zone.undecided) for zone in zones]:
            x, y = _values(ranges, place)
            zones.append(Zone(_label(*contents), (float(x), float(y)), *contents))
    return zones, numbers[labels[tuple(nearest)]], [warning] * bool(doubts)


def plane(setting: Setting, ranges: Ranges, naming: Naming) -> Plane:
    # What holds at the model's own values, such as births that equal deaths, may hold only there.
    model = setting_at(setting, ranges, np.array([0.4321, 0.5678])).model
    setting = Setting(Field(model, at=setting.field.time, without_empty=True), model)
    loci, drawn, warnings = list[Locus](), list[Floats](), list[str]()
    for event, shares in _events(setting, ranges):
        kind, own = _kind(setting_at(setting, ranges, shares), event), kind_of(setting, event.y)
        alike = [x for x, each in zip(drawn, loci, strict=True) if each.kind == kind]
        if any(np.linalg.norm(points - shares, axis=1).min() < SAME_CURVE for points in alike):
            continue
        if event.kind not in FOLLOWED:
            warnings.append(f"A {event.kind} was met, which is not followed as a curve.")
            continue
        points, is_whole = Follower(setting, ranges, event, shares).curve()
        x, y = (tuple(values.tolist()) for values in _values(ranges, points))
        loci.append(Locus(kind, naming(own, event.y), x, y))
        drawn.append(_densely(points))
        warnings += [f"A {kind} curve could not be followed to its end."] * (not is_whole)
    zones, cells, doubts = _regions(setting, ranges, drawn, naming)
    names, ends = (ranges[0][0], ranges[1][0]), (ranges[0][1:], ranges[1][1:])
    notes = tuple(dict.fromkeys(warnings + doubts))
    return Plane(names, ends, tuple(loci), tuple(zones), notes, cells)
