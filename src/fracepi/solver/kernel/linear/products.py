"""Products with the Jacobian. The pools' rows come first, since the states' rows use them."""

from fracepi.arrays import Floats
from fracepi.solver.kernel.numerics.jit import kernel
from fracepi.solver.kernel.numerics.lanes import Lanes, load, spread, store
from fracepi.solver.kernel.workspace import TINY, Run


@kernel
def unknowns(run: Run) -> int:
    return int(run.program.block + run.program.pools)


@kernel
def row_weight(run: Run, slopes: Floats, d: int) -> float:
    """Σ |slope|·size along a row, with the sizes of `linear.sizes`."""
    columns, starts, weight = run.work.patterns.columns, run.work.patterns.starts, 0.0
    for k in range(starts[d], starts[d + 1]):
        weight += abs(slopes[k]) * run.work.linear.sizes[columns[k]]
    return weight


@kernel
def weigh_pools(run: Run, slopes: Floats) -> None:
    """Fill in the pools' sizes from the states'."""
    for d in range(run.program.block, unknowns(run)):
        run.work.linear.sizes[d] = row_weight(run, slopes, d) or TINY


@kernel
def weigh_by_errors(run: Run, slopes: Floats) -> None:
    """Make each state's size its allowed error."""
    for d in range(run.program.block):
        run.work.linear.sizes[d] = run.work.states.scale[d]
    weigh_pools(run, slopes)


@kernel
def row_product(run: Run, d: int) -> Lanes:
    """Row d of J times `linear.change`."""
    columns, starts, found = run.work.patterns.columns, run.work.patterns.starts, spread(0.0)
    for k in range(starts[d], starts[d + 1]):
        found += run.work.stages.jacobian[k] * load(run.work.linear.change, columns[k])
    return found


@kernel
def change_pools(run: Run) -> None:
    """Fill in the pools' rows of `linear.change` from the states'."""
    for d in range(run.program.block, unknowns(run)):
        store(run.work.linear.change, d, row_product(run, d))
