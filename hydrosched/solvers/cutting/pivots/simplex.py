"""The dual simplex method with bound flipping, which takes in cuts as they are violated."""

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.solvers.cutting.cuts import PART, SLOPES, heights
from hydrosched.solvers.cutting.pivots.inverse import (
    Tableau,
    add,
    combine,
    dot,
    exchange,
    in_basis,
    write_slot,
)

TOLERANCE, _LEAST_PIVOT = 1e-9, 1e-8
_PLACE_BITS = 4095
# The cuts are screened so many at a time.
_BLOCK = 128
# Where a variable without a limit is put when its reduced cost asks for one. It must leave again.
_FAR = 1e4


@inlined
def pose(t: Tableau, cost: Floats, lower: Floats, upper: Floats) -> None:
    """Price the columns, and put each that is not basic at the limit that its reduced cost asks for."""
    for j in range(len(cost)):
        t.cost[j], t.lower[j], t.upper[j] = cost[j], lower[j], upper[j]
    _multipliers(t)
    combine(t.y, t.matrix, t.reduced)
    for j in range(len(t.x)):
        t.reduced[j] = reduced = t.cost[j] - t.reduced[j]
        stays_up = reduced <= TOLERANCE and t.x[j] >= t.upper[j]
        wanted = t.upper[j] if reduced < -TOLERANCE or stays_up else t.lower[j]
        if abs(wanted) == np.inf:
            wanted = min(max(0.0, t.lower[j]), t.upper[j]) - np.sign(reduced) * _FAR * (
                abs(reduced) > TOLERANCE
            )
        t.x[j] = wanted if t.place[j] < 0 else 0.0
    for i in range(len(t.rest)):
        t.rest[i] = t.rhs[i] - dot(t.matrix[i], t.x)


@inlined
def optimise(t: Tableau, table: Floats, count: int, work: Floats) -> bool:
    for _ in range(100 + 10 * len(t.basic)):
        leaving = _leaving(t)
        if leaving >= 0:
            if not _pivot(t, leaving, work):
                return False
        elif not _add_violated_cut(t, table, count, work):
            _multipliers(t)
            return True
    return False


@inlined
def meets_rows(t: Tableau) -> bool:
    for i in range(len(t.rhs)):
        if not abs(t.rhs[i] - dot(t.matrix[i], t.x)) <= TOLERANCE * max(1.0, abs(t.rhs[i])):
            return False
    return True


@inlined
def _take(t: Tableau, j: int, amount: float) -> None:
    for i in range(len(t.rest)):
        t.rest[i] -= amount * t.matrix[i, j]


@inlined
def _multipliers(t: Tableau) -> None:
    for i in range(len(t.y)):
        t.y[i] = 0.0
    for p in range(len(t.y)):
        add(t.y, t.cost[t.basic[p]], t.inverse[p])


@inlined
def _leaving(t: Tableau) -> int:
    """Work out the basic variables. Returns the place of the one most steeply out of its limits, or −1."""
    best, steepest = -1, 0.0
    for p in range(len(t.basic)):
        j = t.basic[p]
        t.x[j] = dot(t.inverse[p], t.rest)
        miss = max(t.lower[j] - t.x[j], t.x[j] - t.upper[j])
        if miss > TOLERANCE:
            steepness = miss * miss / dot(t.inverse[p], t.inverse[p])
            if steepness > steepest:
                best, steepest = p, steepness
    return best


@inlined
def _pivot(t: Tableau, p: int, work: Floats) -> bool:
    """Bring the variable at place p to its limit. Others flip between their limits while that helps."""
    alpha, ratio, column, out, pivot_row = work[0], work[1], work[2], t.basic[p], t.inverse[p]
    sign, limit = (1.0, t.lower[out]) if t.x[out] < t.lower[out] else (-1.0, t.upper[out])
    combine(pivot_row, t.matrix, alpha)
    for j in range(len(t.x)):
        direction = sign * alpha[j]
        helps = ((direction < -_LEAST_PIVOT) & (t.x[j] < t.upper[j])) | (
            (direction > _LEAST_PIVOT) & (t.x[j] > t.lower[j])
        )
        ratio[j] = (abs(t.reduced[j]) + 1e-12) / abs(direction) if helps & (t.place[j] < 0) else np.inf
    ranks = ratio[: len(t.x)].view(np.int64)  # they sort as the ratios do, and in vectors

    miss = abs(t.x[out] - limit)
    while True:
        q = _least(ranks)
        if not ratio[q] < np.inf:
            return False
        ratio[q] = np.inf
        end = t.upper[q] if sign * alpha[q] < 0 else t.lower[q]
        miss -= abs(alpha[q] * (end - t.x[q]))
        if not miss > TOLERANCE:
            break
        _take(t, q, end - t.x[q])
        t.x[q] = end

    step = t.reduced[q] / alpha[q]
    for j in range(len(t.x)):
        t.reduced[j] -= step * alpha[j]
    _take(t, q, -t.x[q])
    _take(t, out, limit)
    t.x[out], t.place[out] = limit, -1
    in_basis(t, q, column)
    exchange(t, p, q, column)
    t.counts[0] += 1
    t.counts[1] += 1
    return True


@inlined
def _least(ranks: Integers) -> int:
    """Where the least is, or one within a part in 1e12 of it: its place rides in the last bits."""
    least = ranks[0] & ~_PLACE_BITS
    for j in range(len(ranks)):
        least = min(least, ranks[j] & ~_PLACE_BITS | j)
    return least & _PLACE_BITS


@inlined
def _may_be_violated(height: Floats, part: Floats, level: float, zero: float) -> bool:
    """Without branches, so that it runs in vectors."""
    above = 0
    for c in range(len(height)):
        above += height[c] > (level if part[c] >= 0 else zero)
    return above > 0


@inlined
def _add_violated_cut(t: Tableau, table: Floats, count: int, work: Floats) -> bool:
    """Give the most violated cut the slot with most slack. False if there is none."""
    states, slots, parts = len(t.held) - SLOPES, len(t.scale), len(t.shares)
    state, theta, height = work[0][:states], work[1], work[2]
    for k in range(states):
        state[k] = t.x[t.linked[k]]
    for part in range(parts):
        level = t.x[t.linked[states + part]]
        theta[part] = level + TOLERANCE * max(1.0, abs(level)) if t.shares[part] > 0 else np.inf
    theta[parts] = 2 * TOLERANCE
    heights(table, count, state, height)
    worst, most, lowest = -1, 0.0, np.inf
    for part in range(parts):
        lowest = min(lowest, theta[part])
    for first in range(0, count, _BLOCK):
        last = min(first + _BLOCK, count)
        if _may_be_violated(height[first:last], table[PART, first:last], lowest + most, theta[parts]):
            for c in range(first, last):
                excess = height[c] - theta[int(table[PART, c]) if table[PART, c] >= 0 else parts]
                if excess > most:
                    worst, most = c, excess
    if worst < 0:
        return False

    slacks, slot = len(t.x) - slots, -1
    for each in range(slots):
        if t.place[slacks + each] >= 0 and (slot < 0 or t.x[slacks + each] > t.x[slacks + slot]):
            slot = each
    for k in range(len(t.held)):
        t.held[k, slot] = table[k, worst]
    write_slot(t, slot)
    # Its slack is basic, so only that slack's row of the inverse changes.
    i, row = len(t.rhs) - slots + slot, t.inverse[t.place[slacks + slot]]
    for k in range(len(row)):
        row[k] = 0.0
    t.rest[i] = t.rhs[i]
    for j in t.linked:
        if t.place[j] < 0:
            t.rest[i] -= t.matrix[i, j] * t.x[j]
        else:
            add(row, t.matrix[i, j], t.inverse[t.place[j]])
    row[i] = -1.0
    return True
