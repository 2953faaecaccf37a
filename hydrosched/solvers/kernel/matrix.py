"""The program's rows in the form that compiled code reads, and products with them, a tile at a time."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.program.program import Program, Terms, Values
from hydrosched.solvers.kernel.lanes import Lanes, Tile, tile
from hydrosched.solvers.kernel.shifts import across
from hydrosched.solvers.kernel.tiling import Neighbours, Tiling

# A number worth factor × profile, perhaps × a second profile, and the place that it acts on.
_RECORD = np.dtype([("factor", "f8"), ("profile", "u4"), ("other", "u4"), ("row", "u4"), ("column", "u4")])


class TiledMatrix(NamedTuple):
    """The constraint matrix: the records of its terms, and the profiles that they read."""

    profiles: Floats  # tiled
    own: np.ndarray
    own_start: np.ndarray  # of each column's terms
    link: np.ndarray
    link_transposed: np.ndarray
    uplink: np.ndarray
    uplink_transposed: np.ndarray


def tiled_matrix(program: Program, tiling: Tiling) -> TiledMatrix:
    """The program's constraint matrix in that tiling."""

    def both_ways(terms: Terms) -> list[np.ndarray]:
        places = terms.row, terms.column
        return [records(terms.value, row=row, column=column) for row, column in (places, places[::-1])]

    own, link, uplink = (both_ways(each) for each in (program.own, program.link, program.uplink))
    start = np.searchsorted(program.own.column, np.arange(program.columns + 1)).astype(np.uint32)
    return TiledMatrix(tiling.pack(program.profiles), own[0], start, *link, *uplink)


def records(values: Values, **fields: np.ndarray) -> np.ndarray:
    """The values, with any further fields, as an array of records."""
    array = np.zeros(len(values.factor), _RECORD)
    for name, field in {**values._asdict(), **fields}.items():
        array[name] = field
    return array


@inlined
def value_at(item: np.void, profiles: Tile) -> Lanes:
    """The value of a record with a factor and a profile."""
    return item["factor"] * profiles[item["profile"]]


@inlined
def subtract_rows(matrix: TiledMatrix, links: Neighbours, t: int, x: Floats, result: Floats) -> None:
    """result −= own x + link x(parent) + Σ ratio uplink x(child), in tile t."""
    profiles, here, rows = tile(matrix.profiles, t), tile(x, t), tile(result, t)
    for term in matrix.own:
        rows[term["row"]] -= value_at(term, profiles) * here[term["column"]]
    subtract_neighbours(matrix.link, matrix.uplink, matrix.profiles, links, t, x, result)


@inlined
def subtract_columns(matrix: TiledMatrix, links: Neighbours, t: int, y: Floats, result: Floats) -> None:
    """result −= ownᵀ y + uplinkᵀ y(parent) + Σ ratio linkᵀ y(child), in tile t."""
    profiles, here, columns = tile(matrix.profiles, t), tile(y, t), tile(result, t)
    for term in matrix.own:
        columns[term["column"]] -= value_at(term, profiles) * here[term["row"]]
    subtract_neighbours(
        matrix.uplink_transposed, matrix.link_transposed, matrix.profiles, links, t, y, result
    )


@inlined
def subtract_neighbours(
    of_parent: np.ndarray,
    of_child: np.ndarray,
    profiles: Floats,
    links: Neighbours,
    t: int,
    v: Floats,
    result: Floats,
) -> None:
    """result −= of_parent v(parent) + Σ ratio of_child v(child). A term has its value at the lower node."""
    own, values, parents, children = tile(result, t), tile(profiles, t), links.parents, links.children
    if len(of_parent):
        for s in range(parents.start[t], parents.start[t + 1]):
            before = across(v, parents.shifts[s])
            for term in of_parent:
                own[term["row"]] -= value_at(term, values) * before[term["column"]]
    if len(of_child):
        for s in range(children.start[t], children.start[t + 1]):
            shift = children.shifts[s]
            below, after, ratio = across(profiles, shift), across(v, shift), across(links.ratio, shift)[0]
            for term in of_child:
                own[term["row"]] -= ratio * value_at(term, below) * after[term["column"]]
