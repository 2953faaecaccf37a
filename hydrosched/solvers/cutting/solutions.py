"""The solutions of subproblems, a row for each solve."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers

UNSOLVED, SOLVED, INFEASIBLE = 0, 1, 2
NO_CERTIFICATE = -1


class Solutions(NamedTuple):
    status: Integers
    # A proven plane in the incoming state: below the optimal value, or at most 0 wherever it is feasible.
    intercept: Floats
    slope: Floats
    cost: Floats  # the stage cost
    cost_to_go: Floats  # as the cuts have it
    outgoing: Floats  # the state
    certificate: Integers  # of the plane, by the number that the model's witness gave it

    @staticmethod
    def blank(count: int, states: int) -> "Solutions":
        status, intercept = np.zeros(count, dtype=np.int64), np.full(count, -np.inf)
        slope, outgoing = np.zeros((2, count, states))
        certificate = np.full(count, NO_CERTIFICATE)
        return Solutions(status, intercept, slope, np.zeros(count), np.zeros(count), outgoing, certificate)

    def pick(self, rows: Integers | slice) -> "Solutions":
        return Solutions._make([each[rows] for each in self])

    def put(self, rows: Integers | slice, solutions: "Solutions") -> None:
        for mine, theirs in zip(self, solutions, strict=True):
            mine[rows] = theirs

    def value(self, states: Floats) -> Floats:
        """Each plane's height at its own state."""
        return self.intercept + (self.slope * states).sum(axis=-1)
