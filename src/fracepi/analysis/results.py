"""The parts of an Analysis. Their fields are the keys of the JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fracepi.arrays import Integers

State = Mapping[str, float]
Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Reproduction:
    """What R0 is made of. The rows and columns of F and V follow `infected`."""

    disease_free_state: State
    infected: tuple[str, ...]
    F: Matrix
    V: Matrix
    shares: Mapping[str, float] | None  # the stages' parts of R0, where it is their sum
    groups: Mapping[str, Mapping[str, float]] | None = None  # each member's share of R0, by group


@dataclass(frozen=True)
class Formulas:
    """Closed forms, in the syntax of a model file. Each is None if it did not come in time."""

    r0: str | None
    F: list[list[str]] | None
    V: list[list[str]] | None
    new_infections: Mapping[str, str] | None
    symbols: Mapping[str, float]  # the values of names in the formulas that the file does not have


class Crossing(NamedTuple):
    """A pair of roots crosses at `delay`, and again every 2π/frequency after it."""

    frequency: float
    delay: float
    direction: str  # "destabilising" or "stabilising"


@dataclass(frozen=True)
class DelayEffect:
    """What one delay can do to an equilibrium, with any other delays as they are."""

    delay: str
    stable_without: bool | None
    crossings: tuple[Crossing, ...]
    critical_delay: float | None
    stable_for_every_delay: bool | None
    searched_up_to: float | None  # where the delay also enters the rates, or another delay
    unstable_for_every_delay: bool | None = None


@dataclass(frozen=True)
class Polynomial:
    """A characteristic polynomial, of the Jacobian without delays."""

    coefficients: tuple[float, ...]  # from the highest power down
    hurwitz: tuple[float, ...]
    discriminant: float


@dataclass(frozen=True)
class Equilibrium:
    """`stable` is None where the linearisation does not decide."""

    kind: str
    state: State
    dimension: int  # above 0 for a continuum, of which `state` is one point
    stable: bool | None
    reason: str
    unstable_roots: int | None
    eigenvalues: tuple[complex, ...]
    polynomial: Polynomial | None
    factors: tuple[Polynomial, ...]  # one for each group of states that feed back on one another
    critical_order: float | None
    critical_delay: float | None
    delays: tuple[DelayEffect, ...]
    same_down_to: float | None = None  # the lowest order with this verdict: 0 if proved for all
    present: tuple[str, ...] | None = None  # the strains' names, if there are several


@dataclass(frozen=True)
class WellPosedness:
    """Each verdict is None where it was neither proved nor refuted."""

    invariant: bool | None  # the non-negative orthant
    doubtful_states: tuple[str, ...]
    total: str | None  # the sum of states that the bound is for
    bound: float | None
    bound_formula: str | None
    conserved: bool
    initial_total: float | None
    initial_inside: bool | None


@dataclass(frozen=True)
class GlobalStability:
    """A Lyapunov function whose derivative is proved non-positive, or why there is none. It is
    `established` if all states that are analysed converge, and not only some."""

    equilibrium: int  # its place in the list
    established: bool
    function: str | None
    region: str | None
    initial_inside: bool | None
    reason: str
    states: tuple[str, ...] = ()  # that converge from anywhere in the region
    integrals: Mapping[str, str] = field(default_factory=dict)  # by delay: added, over its length


@dataclass(frozen=True)
class Existence:
    """What follows from a Lipschitz constant in the maximum norm. None where it was not shown."""

    lipschitz: float | None
    region: str
    reached: float  # at a state of the region, so that no constant is smaller
    unbounded: tuple[str, ...]  # the states for whose rates no constant was proved
    own_state: Mapping[str, float | None]  # of each rate by its own state alone, as papers take it
    own_reached: Mapping[str, float]
    span: float | None  # the length to which the rest refers
    horizon: float | None = None  # the longest span of a contraction
    contraction: float | None = None  # L W, which that argument needs below 1
    unique: bool | None = None  # on the span, by that argument or by Gronwall's inequality
    ulam_hyers: float | None = None
    gronwall_log10: float | None = None  # of the constant that Gronwall's inequality gives


@dataclass(frozen=True)
class Strain:
    """A chain of infection that can go on by itself: a strain, or one of several diseases."""

    name: str  # that of its first state
    infected: tuple[str, ...]  # all that carry it, the co-infected among them
    r0: float
    formula: str | None
    invasion: float | None  # into the state at which the others settle without it
    invasions: Mapping[int, float]  # by the place of each endemic equilibrium that lacks it


@dataclass(frozen=True)
class Season:
    """The threshold of a model whose rates repeat, by Floquet's theory at order 1."""

    period: float
    r0: float
    of_mean_rates: float
    multiplier: float  # by which a few cases grow in one period


@dataclass(frozen=True)
class Locus:
    """A curve in the plane of two values."""

    kind: str  # "threshold", "transcritical", "fold" or "Hopf"
    equilibrium: str  # the kind of that to which it happens
    x: tuple[float, ...]
    y: tuple[float, ...]


@dataclass(frozen=True)
class Zone:
    """A region between the curves, with the equilibria at one of its points."""

    label: str
    point: tuple[float, float]
    stable: tuple[str, ...]
    unstable: tuple[str, ...]
    undecided: tuple[str, ...]


@dataclass(frozen=True)
class Plane:
    parameters: tuple[str, str]
    ranges: tuple[tuple[float, float], tuple[float, float]]
    curves: tuple[Locus, ...]
    regions: tuple[Zone, ...]
    warnings: tuple[str, ...]
    _inner: Integers = field(compare=False, repr=False)  # [x, y]: the place of each cell's region


@dataclass(frozen=True)
class Branch:
    kind: str
    values: tuple[float, ...]
    states: Mapping[str, tuple[float, ...]]
    stable: tuple[bool | None, ...]


@dataclass(frozen=True)
class Bifurcation:
    kind: str  # "transcritical", "fold", "Hopf", "jump of a rate" or "change of stability"
    value: float
    state: State


@dataclass(frozen=True)
class Threshold:
    """A value of the parameter at which R0 = 1."""

    value: float
    direction: str  # "forward", "backward" or "undecided"


@dataclass(frozen=True)
class Along:
    parameter: str
    range: tuple[float, float]
    branches: tuple[Branch, ...]
    bifurcations: tuple[Bifurcation, ...]
    thresholds: tuple[Threshold, ...]
    warnings: tuple[str, ...]
