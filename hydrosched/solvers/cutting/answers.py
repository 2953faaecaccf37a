"""What stage problems answer, a row for each solve."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers

UNSOLVED, SOLVED, INFEASIBLE = 0, 1, 2


class Answers(NamedTuple):
    status: Integers
    # A proven plane in the incoming state: below the stage's value, or at most 0 wherever it is feasible.
    intercept: Floats
    slope: Floats
    cost: Floats  # its own
    future: Floats  # as its cuts have it
    outgoing: Floats

    @staticmethod
    def blank(count: int, states: int) -> "Answers":
        status, intercept = np.zeros(count, dtype=np.int64), np.full(count, -np.inf)
        slope, outgoing = np.zeros((2, count, states))
        return Answers(status, intercept, slope, np.zeros(count), np.zeros(count), outgoing)

    def pick(self, rows: Integers | slice) -> "Answers":
        return Answers._make([each[rows] for each in self])

    def put(self, rows: Integers | slice, answers: "Answers") -> None:
        for mine, theirs in zip(self, answers, strict=True):
            mine[rows] = theirs

    def value(self, states: Floats) -> Floats:
        """Each plane's height at its own state."""
        return self.intercept + (self.slope * states).sum(axis=-1)
