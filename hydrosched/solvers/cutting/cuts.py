"""The cuts of one cost-to-go function, which is Σ share(part) × θ(part).

An optimality cut says θ(part) ≥ intercept + slope · state. For a feasibility cut the left side is 0.
"""

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import compiled, compiled_without_refcounts, inlined_reassociating
from hydrosched.solvers.workers.growing_table import GrowingTable

# As an index it is the place after the last part, where θ is 0.
FEASIBILITY = -1
# The rows of the table. The slopes are followed by the state at which the cut was made. A cut keeps its
# serial number when others are dropped.
PART, INTERCEPT, SERIAL, SLOPES = 0, 1, 2, 3
# Added to each weight, for a part whose share is too small for the solver to give its cuts any.
_TRACE = 1e-100


class CutPool(GrowingTable):
    """A table with a column for each cut."""

    made = 0  # the next serial number

    @staticmethod
    def on(states: int) -> "CutPool":
        return CutPool(SLOPES + 2 * states)

    @property
    def states(self) -> int:
        return (len(self.table) - SLOPES) // 2

    @property
    def part(self) -> Integers:
        return self.entries[PART].astype(np.int64)

    @property
    def intercept(self) -> Floats:
        return self.entries[INTERCEPT]

    @property
    def serial(self) -> Integers:
        return self.entries[SERIAL].astype(np.int64)

    @property
    def slope(self) -> Floats:
        return self.entries[SLOPES : SLOPES + self.states].T

    @property
    def point(self) -> Floats:
        return self.entries[SLOPES + self.states :].T

    def add(self, part: Integers, intercept: Floats, slope: Floats, point: Floats) -> Integers:
        """Returns the new cuts' serial numbers."""
        serial, self.made = np.arange(self.made, self.made + len(part)), self.made + len(part)
        self.append(np.vstack([part, intercept, serial, slope.T, point.T]))
        return serial

    def adopt(self, entries: Floats) -> None:
        """Add the entries of another pool, with serial numbers of this one's."""
        slope, point = np.split(entries[SLOPES:], 2)
        self.add(entries[PART], entries[INTERCEPT], slope.T, point.T)

    def highest(self, states: Floats, parts: int) -> tuple[Floats, Integers]:
        """States × (parts + 1): the height of each part's highest cut, and which it is; or −∞ and −1."""
        return _highest(self.table, self.count, np.ascontiguousarray(states), parts)

    def select(self, states: Floats, parts: int) -> None:
        """Cut selection: keep the feasibility cuts, and those highest in their part at one of the states."""
        best = self.highest(states, parts)[1][:, :parts]
        self.keep(np.union1d(best[best >= 0], np.flatnonzero(self.part == FEASIBILITY)))


@inlined_reassociating
def heights(table: Floats, count: int, state: Floats, out: Floats) -> None:
    """Four states at a time, since with thousands of cuts a solve is mostly this."""
    whole, so_far = len(state) // 4 * 4, table[INTERCEPT]
    for k in range(0, whole, 4):
        a, b, c, d = table[SLOPES + k], table[SLOPES + k + 1], table[SLOPES + k + 2], table[SLOPES + k + 3]
        at_a, at_b, at_c, at_d = state[k], state[k + 1], state[k + 2], state[k + 3]
        if k:
            for cut in range(count):
                out[cut] += a[cut] * at_a + b[cut] * at_b + c[cut] * at_c + d[cut] * at_d
        else:
            for cut in range(count):
                out[cut] = so_far[cut] + a[cut] * at_a + b[cut] * at_b + c[cut] * at_c + d[cut] * at_d
    if not whole:
        for cut in range(count):
            out[cut] = so_far[cut]
    for k in range(whole, len(state)):
        slopes, at = table[SLOPES + k], state[k]
        for cut in range(count):
            out[cut] += slopes[cut] * at


@compiled
def _highest(table: Floats, count: int, states: Floats, parts: int) -> tuple[Floats, Integers]:
    height, which = np.full((len(states), parts + 1), -np.inf), np.full((len(states), parts + 1), -1)
    each = np.empty(count)
    for r in range(len(states)):
        heights(table, count, states[r], each)
        for c in range(count):
            part = int(table[PART, c])
            if each[c] >= height[r, part] and each[c] > -np.inf:
                height[r, part], which[r, part] = each[c], c
    return height, which


@compiled_without_refcounts
def weighted_plane(table: Floats, weights: Floats, shares: Floats, prices: Floats) -> float:
    """One plane below the cost-to-go from the first cuts of `table`: its intercept, and its slopes as
    `prices`. Each part's `weights` are brought to its share, in place, so any weights will do."""
    prices[:], intercept = 0.0, 0.0
    for part in range(FEASIBILITY, len(shares)):
        total = 0.0
        for c in range(len(weights)):
            total += (weights[c] + _TRACE) * (table[PART, c] == part)
        if part != FEASIBILITY and shares[part] > 0 and not total > 0:
            intercept = -np.inf
        for c in range(len(weights)):
            if table[PART, c] == part:
                weight = weights[c] if part == FEASIBILITY else (weights[c] + _TRACE) * shares[part] / total
                weights[c] = weight
                if weight > 0:
                    intercept += weight * table[INTERCEPT, c]
                    for k in range(len(prices)):
                        prices[k] += weight * table[SLOPES + k, c]
    return intercept
