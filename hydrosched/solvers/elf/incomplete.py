"""An LDLᵀ factorisation that drops the small entries of its fill."""

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import compiled


@compiled
def incomplete_ldl(
    start: Integers, row: Integers, value: Floats, drop: float
) -> tuple[Integers, Integers, Floats, Floats]:
    """The columns of L below its diagonal, and D, from the columns of a lower triangle.

    Fill is dropped where it is below `drop` times the geometric mean of the two diagonal entries so far.
    """
    n = len(start) - 1
    l_start, l_row = np.zeros(n + 1, np.int64), np.empty(2 * len(row) + n, np.int64)
    l_value, pivot = np.empty(len(l_row)), np.zeros(n)
    for j in range(n):
        for e in range(start[j], start[j + 1]):
            if row[e] == j:
                pivot[j] = value[e]
    # The finished columns are chained by the row of their next unused entry.
    first, following, cursor = np.full(n, -1), np.full(n, -1), np.zeros(n, np.int64)
    column, seen, stated, rows = np.zeros(n), np.full(n, -1), np.full(n, -1), np.empty(n, np.int64)
    for j in range(n):
        count = 0
        for e in range(start[j], start[j + 1]):
            if row[e] != j:
                rows[count], column[row[e]], seen[row[e]], stated[row[e]] = row[e], value[e], j, j
                count += 1
        k = first[j]
        while k >= 0:
            factor, later = l_value[cursor[k]] * pivot[k], following[k]
            cursor[k] += 1
            for e in range(cursor[k], l_start[k + 1]):
                i = l_row[e]
                if seen[i] != j:
                    rows[count], column[i], seen[i] = i, 0.0, j
                    count += 1
                column[i] -= factor * l_value[e]
            if cursor[k] < l_start[k + 1]:
                following[k], first[l_row[cursor[k]]] = first[l_row[cursor[k]]], k
            k = later

        end = l_start[j]
        if end + count > len(l_row):
            l_row, l_value = np.concatenate((l_row, l_row)), np.concatenate((l_value, l_value))
        for i in np.sort(rows[:count]):
            if stated[i] == j or column[i] ** 2 > drop**2 * abs(pivot[i] * pivot[j]):
                l_row[end], l_value[end] = i, column[i] / pivot[j]
                pivot[i] -= column[i] * l_value[end]
                end += 1
        l_start[j + 1], cursor[j] = end, l_start[j]
        if end > l_start[j]:
            following[j], first[l_row[cursor[j]]] = first[l_row[cursor[j]]], j
    return l_start, l_row, l_value, pivot


@compiled
def solve_ldl(
    start: Integers, row: Integers, value: Floats, pivot: Floats, order: Integers, b: Floats
) -> Floats:
    """Row j of the factors is row order[j] of the system."""
    work, x = np.empty(len(b)), np.empty(len(b))
    for j in range(len(b)):
        work[j] = b[order[j]]
    for j in range(len(b)):
        for e in range(start[j], start[j + 1]):
            work[row[e]] -= value[e] * work[j]
    for j in range(len(b) - 1, -1, -1):
        work[j] /= pivot[j]
        for e in range(start[j], start[j + 1]):
            work[j] -= value[e] * work[row[e]]
        x[order[j]] = work[j]
    return x
