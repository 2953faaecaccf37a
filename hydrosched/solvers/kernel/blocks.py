"""The LDLᵀ factorisation of one node's frontal matrix, whose entries are dense blocks.

`front` describes the blocks as it describes numbers elsewhere. A block has WIDTH rows and columns, and each
of its columns is one vector: entry (r, c) of block p is lane r of `matrix[WIDTH * p + c]`.
So a block, once loaded, serves WIDTH columns. The upper triangle of a diagonal block is never read.
"""

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel import front as fronts
from hydrosched.solvers.kernel.front import Front, Indices, indices, safe_pivot
from hydrosched.solvers.kernel.lanes import WIDTH, Tile, flat, magnitude, splat, total

_AREA = WIDTH * WIDTH
# The items of a work tile: a block of ratios, the sizes summed into each pivot, and a column of blocks.
_SUMMED, _COLUMN = WIDTH, WIDTH + 1


def analyse(size: int, pivots: int, a: Integers, b: Integers) -> Front:
    """The front of `size` blocks that has entries between the unknowns `a` and `b`."""
    return fronts.analyse(np.ones(size), pivots, *np.divmod(np.unique(a // WIDTH * size + b // WIDTH), size))


def entries(front: Front, a: Integers, b: Integers) -> Indices:
    """Where among a node's numbers the entries between the unknowns `a` and `b` are stored."""
    row, column = np.maximum(a, b), np.minimum(a, b)
    block = front.entries(row // WIDTH, column // WIDTH).astype(np.int64)
    return indices(block * _AREA + column % WIDTH * WIDTH + row % WIDTH)


def work_items(front: Front) -> int:
    """The size of the work tile that `factor` needs."""
    return _COLUMN + WIDTH * front.size


@inlined
def _subtract_product(matrix: Tile, source: int, work: Tile, target: int) -> None:
    """work's block at `target` −= matrix's block at `source` × the ratios, all in registers."""
    ratios, at = flat(work), target
    s0, s1, s2, s3 = work[at], work[at + 1], work[at + 2], work[at + 3]
    s4, s5, s6, s7 = work[at + 4], work[at + 5], work[at + 6], work[at + 7]
    for k in range(WIDTH):
        column, r = matrix[source + k], WIDTH * k
        s0 -= column * ratios[r]
        s1 -= column * ratios[r + 1]
        s2 -= column * ratios[r + 2]
        s3 -= column * ratios[r + 3]
        s4 -= column * ratios[r + 4]
        s5 -= column * ratios[r + 5]
        s6 -= column * ratios[r + 6]
        s7 -= column * ratios[r + 7]
    work[at], work[at + 1], work[at + 2], work[at + 3] = s0, s1, s2, s3
    work[at + 4], work[at + 5], work[at + 6], work[at + 7] = s4, s5, s6, s7


@inlined
def factor(front: Front, sign: Floats, matrix: Tile, work: Tile) -> None:
    """Left-looking LDLᵀ, in place. `sign` has that of each unknown's pivot."""
    start, row, numbers, scratch = front.start, front.row, flat(matrix), flat(work)
    for j in range(len(front.sign)):
        first, end = np.int64(start[j]), np.int64(start[j + 1])
        for p in range(first, end):
            for c in range(WIDTH):
                work[_COLUMN + WIDTH * row[p] + c] = matrix[WIDTH * p + c]
        summed = splat(0.0)
        for u in range(front.left_start[j], front.left_start[j + 1]):
            entry, k = np.int64(front.left_entry[u]), front.left_column[u]
            for c in range(WIDTH):
                work[c] = matrix[WIDTH * entry + c] * numbers[_AREA * start[k] + (WIDTH + 1) * c]
                summed += magnitude(matrix[WIDTH * entry + c] * work[c])
            for p in range(entry, np.int64(start[k + 1])):
                _subtract_product(matrix, WIDTH * p, work, _COLUMN + WIDTH * row[p])
        work[_SUMMED] = summed

        # The diagonal block leaves its own ratios, which finish the blocks below it.
        is_eliminated, diagonal = j < front.pivots, _COLUMN + WIDTH * j
        for c in range(WIDTH):
            at, column = _AREA * first + (WIDTH + 1) * c, work[diagonal + c]
            size = abs(numbers[at]) + scratch[WIDTH * _SUMMED + c]
            pivot = safe_pivot(scratch[WIDTH * (diagonal + c) + c], sign[WIDTH * j + c], size)
            matrix[WIDTH * first + c] = column
            numbers[at] = 1.0 / pivot if is_eliminated else pivot
            work[c] = column * numbers[at] if is_eliminated else splat(0.0)
            work[_SUMMED] += magnitude(column * work[c])
            for later in range(c + 1, WIDTH):
                work[diagonal + later] -= column * scratch[WIDTH * c + later]
        for p in range(first + 1, end):
            for c in range(WIDTH):
                column = work[_COLUMN + WIDTH * row[p] + c]
                for k in range(c):
                    column -= matrix[WIDTH * p + k] * scratch[WIDTH * k + c]
                matrix[WIDTH * p + c] = column


@inlined
def forward_substitute(front: Front, matrix: Tile, vector: Tile) -> None:
    """Eliminate from a right-hand side, which leaves that of the Schur complement at its end."""
    numbers, values = flat(matrix), flat(vector)
    for j in range(front.pivots):
        first, at = np.int64(front.start[j]), WIDTH * j
        for r in range(WIDTH):
            value = values[at + r]
            for c in range(r):
                value -= numbers[_AREA * first + WIDTH * c + r] * values[at + c]
            values[at + r] = value * numbers[_AREA * first + (WIDTH + 1) * r]
        for p in range(first + 1, np.int64(front.start[j + 1])):
            rest = vector[front.row[p]]
            for c in range(WIDTH):
                rest -= matrix[WIDTH * p + c] * values[at + c]
            vector[front.row[p]] = rest


@inlined
def back_substitute(front: Front, matrix: Tile, vector: Tile, work: Tile) -> None:
    """After `forward_substitute`, find the eliminated unknowns from the others at the end of `vector`."""
    numbers, values = flat(matrix), flat(vector)
    for j in range(front.pivots - 1, -1, -1):
        first, at = np.int64(front.start[j]), WIDTH * j
        for c in range(WIDTH):
            work[c] = 0.0
        for p in range(first + 1, np.int64(front.start[j + 1])):
            below = vector[front.row[p]]
            for c in range(WIDTH):
                work[c] += matrix[WIDTH * p + c] * below
        for c in range(WIDTH - 1, -1, -1):
            known, column = total(work[c]), _AREA * first + WIDTH * c
            for r in range(WIDTH - 1, c, -1):
                known += numbers[column + r] * values[at + r]
            values[at + c] -= known * numbers[column + c]
