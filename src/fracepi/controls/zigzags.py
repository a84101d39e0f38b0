"""On a singular arc the cost hardly feels a zigzag, and the scheme's own error may favour one."""

import numpy as np

from fracepi.arrays import Floats
from fracepi.controls.mesh import Mesh

SWING = 0.01  # of a range
FEWEST_TURNS, LONGEST_GAP = 4, 6  # turns of one zigzag, and knots between two of them
STIFFNESS = 1e-4  # what a bend of a whole range costs, as a share of the cost


def _stretches(turns: list[int]) -> list[range]:
    groups = np.split(np.array(turns), np.flatnonzero(np.diff(turns) > LONGEST_GAP) + 1)
    return [range(own[0] + 1, own[-1]) for own in groups if len(own) >= FEWEST_TURNS]


def smoothing(mesh: Mesh, u: Floats) -> Floats | None:
    """A matrix P, for the penalty uᵀPu/2 on the bends of each control that zigzags where the cost
    is linear in it. None if there is no such."""
    if mesh.problem.every is not None or not np.isfinite(mesh.cost(u)):
        return None
    mesh.gradient(np.zeros(len(mesh.rows)))
    widths, bends = mesh.problem.high - mesh.problem.low, []
    gaps = np.diff(mesh.knots)
    for control in np.flatnonzero(~mesh.bends().any(axis=0) & np.isfinite(widths)):
        steps = np.diff(u[:, control]) / widths[control]
        moves = np.flatnonzero(np.abs(steps) > SWING)
        turns = moves[1:][np.diff(np.sign(steps[moves])) != 0].tolist()
        for knot in (k for stretch in _stretches(turns) for k in stretch):
            if gaps[knot - 1] and gaps[knot]:
                row, before = np.zeros(u.shape), gaps[knot] / (gaps[knot - 1] + gaps[knot])
                row[knot - 1 : knot + 2, control] = before, -1.0, 1.0 - before
                bends.append(row[mesh.low < mesh.high] / widths[control])
    return STIFFNESS * np.transpose(bends) @ np.array(bends) if bends else None
