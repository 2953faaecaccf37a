"""The program's costs, limits and right-hand sides in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.program.program import Program
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.kernel.lanes import Lanes, Tile, larger, smaller
from hydrosched.solvers.kernel.matrix import records, worth

# The items of `Columns.by_node`.
WEIGHT, COST_SHARE = 0, 1


class Columns(NamedTuple):
    cost: np.ndarray
    curvature: np.ndarray
    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rhs: np.ndarray
    floor: Floats
    ceiling: Floats
    # Tiled: each node's weight in the kernel, and the share of that which its costs really have.
    by_node: Floats


def tiled_columns(program: Program, kernel: Kernel, cost_unit: float) -> Columns:
    costs = (program.cost.times(1 / cost_unit), program.curvature.times(1 / cost_unit))
    return Columns(
        *map(records, (*costs, program.centre, program.lower, program.upper, program.rhs)),  # type: ignore[call-arg]
        floor=program.floor,
        ceiling=program.ceiling,
        by_node=kernel.tiling.pack(np.array([kernel.weight, program.weight / kernel.weight])),
    )


@inlined
def limits(columns: Columns, j: int, profiles: Tile, floor: float, ceiling: float) -> tuple[Lanes, Lanes]:
    """Column j's limits, cut to `floor` and `ceiling`."""
    return larger(worth(columns.lower[j], profiles), floor), smaller(
        worth(columns.upper[j], profiles), ceiling
    )
