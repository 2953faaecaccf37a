"""The program's rows in the form that compiled code reads, and products with them, a tile at a time."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.program.program import Program, Values
from hydrosched.solvers.kernel.lanes import WIDTH, Lanes, Tile, node, tile
from hydrosched.solvers.kernel.tiling import Family, Tiling

# A number worth factor × profile, perhaps × a second profile, and the place that it acts on.
_RECORD = np.dtype([("factor", "f8"), ("profile", "u4"), ("other", "u4"), ("row", "u4"), ("column", "u4")])


class Matrix(NamedTuple):
    profiles: Floats  # tiled
    own: np.ndarray
    link: np.ndarray


def tiled_matrix(program: Program, tiling: Tiling) -> Matrix:
    own, link = (
        records(each.value, row=each.row, column=each.column) for each in (program.own, program.link)
    )
    return Matrix(tiling.pack(program.profiles), own, link)


def records(values: Values, **fields: np.ndarray) -> np.ndarray:
    array = np.zeros(len(values.factor), _RECORD)
    for name, field in {**values._asdict(), **fields}.items():
        array[name] = field
    return array


@inlined
def worth(item: np.void, profiles: Tile) -> Lanes:
    """The value of a record with a factor and a profile."""
    return item["factor"] * profiles[item["profile"]]


@inlined
def subtract_rows(matrix: Matrix, family: Family, t: int, x: Floats, result: Floats) -> None:
    """result −= own x + link x(parent), in tile t."""
    profiles, here, rows = tile(matrix.profiles, t), tile(x, t), tile(result, t)
    for term in matrix.own:
        rows[term["row"]] -= worth(term, profiles) * here[term["column"]]
    for position in range(t * WIDTH, t * WIDTH + WIDTH):
        if family.parent[position] >= 0:
            values, before = node(matrix.profiles, position), node(x, family.parent[position])
            own_rows = node(result, position)
            for term in matrix.link:
                own_rows[term["row"]] -= worth(term, values) * before[term["column"]]


@inlined
def subtract_columns(matrix: Matrix, family: Family, t: int, y: Floats, result: Floats) -> None:
    """result −= ownᵀ y + Σ ratio linkᵀ y(child), in tile t."""
    profiles, here, columns = tile(matrix.profiles, t), tile(y, t), tile(result, t)
    for term in matrix.own:
        columns[term["column"]] -= worth(term, profiles) * here[term["row"]]
    for position in range(t * WIDTH, t * WIDTH + WIDTH):
        own_columns = node(result, position)
        for c in range(family.child_start[position], family.child_start[position + 1]):
            child = family.child[c]
            values, after, ratio = node(matrix.profiles, child), node(y, child), family.ratio[child]
            for term in matrix.link:
                own_columns[term["column"]] -= ratio * worth(term, values) * after[term["row"]]
