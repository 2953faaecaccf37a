"""Frontal matrices, as in the multifrontal method, factored in every lane of a tile at once.

A front is a sparse symmetric matrix whose first unknowns are eliminated.
It is quasi-definite, so each pivot's sign is known and any order of elimination is stable enough. The lower
triangle is stored by columns, the diagonal first. After `factor`, an eliminated column holds its inverse
pivot and its entries, and the other columns hold the Schur complement. A plain array may stand in for a tile.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel.lanes import Lanes, Tile, larger, magnitude, zero_like

Indices = NDArray[np.uint32]

# Each pivot gains this share of what was summed into it, which is more than rounding can have taken.
_PIVOT_MARGIN = 1e-15
_SMALLEST_PIVOT = 1e-100


def indices(values: Iterable[int] | Integers) -> Indices:
    """Unsigned, so that compiled code does not test them for counting from the end."""
    return np.array(values if isinstance(values, np.ndarray) else list(values), dtype=np.uint32)


class Front(NamedTuple):
    """The sparsity of a frontal matrix and of its LDLᵀ factors."""

    pivots: int  # how many unknowns are eliminated
    sign: Floats
    start: Indices  # of each column's entries
    row: Indices
    # For each column, the entries to its left in its row, in eliminated columns; and those columns.
    left_start: Indices
    left_entry: Indices
    left_column: Indices

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.sign)

    @property
    def column(self) -> Integers:
        """The column of each stored entry."""
        return np.repeat(np.arange(self.size), np.diff(self.start))

    def remainder(self) -> tuple[Integers, Integers]:
        """The rows and columns of the Schur complement's entries, counted from its own corner."""
        first = self.start[self.pivots]
        return self.row[first:].astype(np.int64) - self.pivots, self.column[first:] - self.pivots

    def entries(self, a: Integers, b: Integers) -> Indices:
        """Where the entries between the unknowns `a` and `b` are stored."""
        keys = self.column * self.size + self.row
        return indices(np.searchsorted(keys, np.minimum(a, b) * self.size + np.maximum(a, b)))


def analyse(sign: Floats, pivots: int, a: Integers, b: Integers) -> Front:
    """The front with entries between the unknowns `a` and `b`, and those that elimination fills in."""
    below: list[set[int]] = [{j} for j in range(len(sign))]
    for low, high in zip(np.minimum(a, b).tolist(), np.maximum(a, b).tolist(), strict=True):
        below[low].add(high)
    for j in range(pivots):
        rest = sorted(below[j])[1:]
        # What an eliminated column fills in reaches later columns through the first of them.
        for index, first in enumerate(rest):
            below[first].update(rest[index:])
            if first < pivots:
                break

    row = np.array([i for rows in below for i in sorted(rows)], dtype=np.int64)
    return with_pattern(sign, pivots, np.cumsum([0, *map(len, below)]), row)


def with_pattern(sign: Floats, pivots: int, start: Integers, row: Integers) -> Front:
    """The front whose factors, fill included, have these rows in each column."""
    column = np.repeat(np.arange(len(sign)), np.diff(start))
    left = np.flatnonzero((column < pivots) & (row > column))
    left = left[np.argsort(row[left], kind="stable")]
    return Front(
        pivots=pivots,
        sign=sign,
        start=indices(start),
        row=indices(row),
        left_start=indices(np.searchsorted(row[left], np.arange(len(sign) + 1))),
        left_entry=indices(left),
        left_column=indices(column[left]),
    )


def pairs_within(group: Integers) -> tuple[Integers, Integers]:
    """Every i ≤ j at which a sorted array is equal."""
    count = np.searchsorted(group, group, side="right") - np.arange(len(group))
    first = np.repeat(np.arange(len(group)), count)
    return first, first + np.arange(len(first)) - np.repeat(np.cumsum(count) - count, count)


def minimum_degree(
    candidates: Sequence[int], size: int, a: Integers, b: Integers, waits_for: Mapping[int, set[int]]
) -> list[int]:
    """An order in which to eliminate `candidates` that fills in few entries.

    An unknown in `waits_for` comes after those neighbours of its own.
    """
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for i, j in zip(a.tolist(), b.tolist(), strict=True):
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    waiting, order = set(candidates), []
    queue = sorted((len(neighbours[i]), i) for i in candidates)
    while queue:
        degree, i = heapq.heappop(queue)
        if i not in waiting or degree != len(neighbours[i]) or not waiting.isdisjoint(waits_for.get(i, ())):
            continue
        waiting.remove(i)
        order.append(i)
        for j in neighbours[i] & waiting:
            neighbours[j] |= neighbours[i]
            neighbours[j] -= {i, j}
            heapq.heappush(queue, (len(neighbours[j]), j))
    return order


@inlined
def safe_pivot(pivot: Lanes, sign: float, summed: Lanes) -> Lanes:
    """The pivot with its proper sign, clear of the rounding in terms whose sizes add up to `summed`."""
    return sign * (larger(sign * pivot, _SMALLEST_PIVOT) + _PIVOT_MARGIN * summed)


@inlined
def factor(front: Front, matrix: Tile, work: Tile) -> None:
    """Left-looking LDLᵀ, in place: the Cholesky factorisation with signed pivots and no square roots."""
    start, row = front.start, front.row
    for j in range(np.uint64(len(front.sign))):
        first, end = start[j], start[j + np.uint64(1)]
        left, left_end = front.left_start[j], front.left_start[j + np.uint64(1)]
        # Many columns have nothing to their left, and need no copy.
        copied = np.uint32(first + np.uint32(1)) if left < left_end else end
        for p in range(copied, end):
            work[row[p]] = matrix[p]
        pivot = matrix[first]
        summed = magnitude(pivot)
        for u in range(left, left_end):
            entry, k = front.left_entry[u], front.left_column[u]
            ratio = matrix[entry] * matrix[start[k]]
            pivot -= matrix[entry] * ratio
            summed += magnitude(matrix[entry] * ratio)
            for p in range(entry + np.uint32(1), start[k + np.uint32(1)]):
                work[row[p]] -= matrix[p] * ratio
        for p in range(copied, end):
            matrix[p] = work[row[p]]
        pivot = safe_pivot(pivot, front.sign[j], summed)
        matrix[first] = 1.0 / pivot if j < front.pivots else pivot


@inlined
def forward_substitute(front: Front, matrix: Tile, vector: Tile) -> None:
    """Eliminate from a right-hand side, which leaves that of the Schur complement at its end."""
    for j in range(np.uint64(front.pivots)):
        first = front.start[j]
        value = vector[j] * matrix[first]
        vector[j] = value
        for p in range(first + np.uint32(1), front.start[j + np.uint64(1)]):
            vector[front.row[p]] -= matrix[p] * value


@inlined
def back_substitute(front: Front, matrix: Tile, vector: Tile) -> None:
    """After `forward_substitute`, find the eliminated unknowns from the others at the end of `vector`."""
    for before in range(front.pivots - 1, -1, -1):
        j = np.uint64(before)
        first, known = front.start[j], zero_like(vector[j])
        for p in range(first + np.uint32(1), front.start[j + np.uint64(1)]):
            known += matrix[p] * vector[front.row[p]]
        vector[j] -= known * matrix[first]
