"""What proves a cut, and the shape of whoever keeps or checks those proofs.

A solve's **certificate** is the multipliers of its rows, with its weights on its node's cuts. They prove its
plane. A cut is a weighted sum of its children's planes, and its **derivation** says which.
"""

from typing import NamedTuple, Protocol

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.cutting.solutions import Solutions

# Less than this is what `weighted_plane` gives to cuts that have no weight.
_NO_WEIGHT = 1e-60


class Certificates(NamedTuple):
    """Of some solves of one node. The last three arrays have an entry for each weight on a cut."""

    y: Floats  # solve × row
    solve: Integers  # ascending
    serial: Integers
    weight: Floats

    @staticmethod
    def of_one(y: Floats, serials: Floats | Integers, weights: Floats) -> "Certificates":
        used = np.flatnonzero(weights > _NO_WEIGHT)
        return Certificates(y[None], np.zeros(len(used), np.int64), serials[used].astype(int), weights[used])

    @staticmethod
    def gathered(y: Floats, in_slots: Floats, others: dict[int, "Certificates"]) -> "Certificates":
        """`in_slots` is (serials, weights) × solve × slot. `others` has the solves that are not in it."""
        solve, slot = np.nonzero(in_slots[1] > _NO_WEIGHT)
        parts = [(solve, in_slots[0, solve, slot].astype(int), in_slots[1, solve, slot])]
        if not others:
            return Certificates(y, *parts[0])
        parts += [(row + each.solve, each.serial, each.weight) for row, each in others.items()]
        solve, serial, weight = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(solve, kind="stable")
        return Certificates(y, solve[order], serial[order], weight[order])


class Derivation(NamedTuple):
    """Some new cuts of one node, as terms: the cut `serial` has `factor` × the plane in that `row`."""

    planes: Solutions  # of every child in turn, at each trial state
    serial: Integers  # ascending
    row: Integers
    factor: Floats


class Witness(Protocol):
    """It is shown how a model's cuts and bounds come about."""

    def wants(self, solves: int, pooled: bool = False) -> bool:
        """Whether it wants the certificates of the next solves, for cuts or for a pool of duals."""

    def note_solves(self, node: int, status: Integers, certificates: Certificates) -> Integers:
        """Returns a number for each certificate, to go in `Solutions.certificate`."""

    def note_cuts(self, node: int, derivation: Derivation) -> None:
        """The cuts are in the node's pool already."""

    def note_first_stage(self, solutions: Solutions) -> None:
        """Their planes are the lower bound, or say that nothing is feasible."""

    def hold(self, numbers: Integers) -> None:
        """Whichever certificates this array names, now or later, may yet go into a cut."""

    def tidy(self) -> None:
        """Certificates that are neither held nor in a cut will not be named again."""
