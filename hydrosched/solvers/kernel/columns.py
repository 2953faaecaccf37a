"""The program's costs, limits and right-hand sides in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.program.program import Program
from hydrosched.program.scaling import cost_unit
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
from hydrosched.solvers.kernel.matrix import TiledMatrix, records, subtract_rows, value_at
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Neighbours

# The items of `TiledColumns.by_node`.
WEIGHT, COST_SHARE = 0, 1


class TiledColumns(NamedTuple):
    """The records of each column's cost and limits, and of each row's right-hand side."""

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


class TiledProgram:
    """A program with its kernel and its tiled columns. Costs are divided by `unit`.

    It can take over the `kernel` of a program that differs in its costs alone, which spares the analysis.
    """

    def __init__(self, program: Program, unit: float | None = None, kernel: Kernel | None = None) -> None:
        if kernel:
            kernel.take_profiles(program)
        self.kernel = kernel = kernel or Kernel(program)
        self.unit = unit = unit or cost_unit(program)
        self.constant = program.fixed_cost
        self.tiles = (0, kernel.tiling.tiles)  # the range of a pass over all nodes
        self.columns = TiledColumns(
            cost=records(program.cost.times(1 / unit)),
            curvature=records(program.curvature.times(1 / unit)),
            centre=records(program.centre),
            lower=records(program.lower),
            upper=records(program.upper),
            rhs=records(program.rhs),
            floor=program.floor,
            ceiling=program.ceiling,
            by_node=kernel.tiling.pack(np.array([kernel.weight, program.weight / kernel.weight])),
        )

    def pack_duals(self, duals: Floats) -> Floats:
        """Multipliers or reduced costs as the kernel has them: tiled, and per unit of cost and of weight."""
        return self.kernel.tiling.pack(duals / (self.unit * self.kernel.weight))

    def unpack_duals(self, tiled: Floats) -> Floats:
        """The inverse of `pack_duals`."""
        return self.kernel.tiling.unpack(tiled) * (self.unit * self.kernel.weight)


@inlined
def cost_of(columns: TiledColumns, j: int, profiles: Tile, share: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Column j's slope, curvature and centre."""
    slope = share * value_at(columns.cost[j], profiles)
    curvature = share * value_at(columns.curvature[j], profiles)
    return slope, curvature, value_at(columns.centre[j], profiles)


@inlined
def limits_of(columns: TiledColumns, j: int, profiles: Tile) -> tuple[Lanes, Lanes]:
    """Column j's own limits; 0 in the lanes that hold no node, where profile 0 is 0."""
    lower, upper = value_at(columns.lower[j], profiles), value_at(columns.upper[j], profiles)
    return if_positive(profiles[0], lower, 0.0), if_positive(profiles[0], upper, 0.0)


@inlined
def limits_within(
    columns: TiledColumns, j: int, profiles: Tile, floor: float, ceiling: float
) -> tuple[Lanes, Lanes]:
    """Column j's own limits, cut back to `floor` and `ceiling`."""
    return larger(value_at(columns.lower[j], profiles), floor), smaller(
        value_at(columns.upper[j], profiles), ceiling
    )


@threaded
def find_residuals(
    t: int,
    matrix: TiledMatrix,
    links: Neighbours,
    columns: TiledColumns,
    x: Floats,
    residual: Floats,
    worst: Floats,
) -> None:
    """Each row's right-hand side less its left, and the largest size of that in each tile."""
    rows, size = tile(residual, t), splat(0.0)
    for i in range(len(columns.rhs)):
        rows[i] = value_at(columns.rhs[i], tile(matrix.profiles, t))
    subtract_rows(matrix, links, t, x, residual)
    for i in range(len(columns.rhs)):
        size = larger(size, magnitude(rows[i]))
    worst[t] = largest(size)
