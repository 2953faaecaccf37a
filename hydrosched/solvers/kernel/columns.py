"""The program's costs, limits and right-hand sides in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.program.program import Program
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.kernel.lanes import (
    Lanes,
    Tile,
    if_positive,
    larger,
    largest,
    magnitude,
    smaller,
    splat,
    tile,
)
from hydrosched.solvers.kernel.matrix import Matrix, records, subtract_rows, worth
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Family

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
    return Columns(
        cost=records(program.cost.times(1 / cost_unit)),
        curvature=records(program.curvature.times(1 / cost_unit)),
        centre=records(program.centre),
        lower=records(program.lower),
        upper=records(program.upper),
        rhs=records(program.rhs),
        floor=program.floor,
        ceiling=program.ceiling,
        by_node=kernel.tiling.pack(np.array([kernel.weight, program.weight / kernel.weight])),
    )


@inlined
def cost_of(columns: Columns, j: int, profiles: Tile, share: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Column j's slope, curvature and centre."""
    slope, bend = share * worth(columns.cost[j], profiles), share * worth(columns.curvature[j], profiles)
    return slope, bend, worth(columns.centre[j], profiles)


@inlined
def limits_of(columns: Columns, j: int, profiles: Tile) -> tuple[Lanes, Lanes]:
    """Column j's own limits; 0 in the lanes that hold no node, where profile 0 is 0."""
    lower, upper = worth(columns.lower[j], profiles), worth(columns.upper[j], profiles)
    return if_positive(profiles[0], lower, 0.0), if_positive(profiles[0], upper, 0.0)


@inlined
def limits_within(
    columns: Columns, j: int, profiles: Tile, floor: float, ceiling: float
) -> tuple[Lanes, Lanes]:
    return larger(worth(columns.lower[j], profiles), floor), smaller(
        worth(columns.upper[j], profiles), ceiling
    )


@threaded
def find_misses(
    t: int, matrix: Matrix, family: Family, columns: Columns, x: Floats, miss: Floats, worst: Floats
) -> None:
    """What each row's right-hand side exceeds its left by, and the largest size of that in each tile."""
    rows, size = tile(miss, t), splat(0.0)
    for i in range(len(columns.rhs)):
        rows[i] = worth(columns.rhs[i], tile(matrix.profiles, t))
    subtract_rows(matrix, family, t, x, miss)
    for i in range(len(columns.rhs)):
        size = larger(size, magnitude(rows[i]))
    worst[t] = largest(size)
