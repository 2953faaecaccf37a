"""The penalty on disagreement: one for each state of each shared node, which suits itself to the run."""

import os

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Program

P = lambda k, v: float(os.environ.get(k, v))


class Penalty:
    """`rho` is in the cost's unit per squared unit of state, for a port of weight 1."""

    def __init__(
        self, program: Program, multipliers: Floats, spread: Floats, unit: float, fixed: float | None
    ) -> None:
        self._is_fixed, self._age = fixed is not None, 0
        self._apart, self._moved = np.zeros((2, *spread.shape))
        if fixed:
            self.rho = np.full(spread.shape, fixed * unit)
            return
        # To start with, the usual disagreement costs about as much as the state is worth.
        link, state = program.link, np.unique(program.link.column, return_inverse=True)[1]
        worth = np.bincount(
            state, np.abs(program.at_nodes(link.value) * multipliers[link.row]).sum(axis=1), len(spread)
        )
        worth /= program.weight.sum()
        worth = np.maximum(worth, 0.1 * max(float(np.median(worth)) if len(worth) else 0.0, 0.01 * unit))
        self.rho = P("R0", 0.3) * worth[:, None] / np.clip(spread, 0.05, None)
        self._limits = 1e-4 * self.rho, 1e6 * self.rho

    def adapt(self, apart: Floats, moved: Floats) -> None:
        """Stiffer where the ports stay `apart` while their mean has hardly `moved`; and slacker where it is
        the other way about. The changes fade, so that the method's own convergence takes over."""
        if self._is_fixed:
            return
        self._age += 1
        m = P("MEM", 0.6)
        self._apart, self._moved = m * self._apart + apart**2, m * self._moved + moved**2
        floor = P("FL", 1e-2) * float(np.mean(self._apart + self._moved)) + 1e-30
        ratio = np.sqrt((self._apart + floor) / (P("BAL", 3) ** 2 * self._moved + floor))
        self.rho = np.clip(
            self.rho * np.clip(ratio, 0.1, 10) ** (P("RATE", 0.3) / (1 + self._age / P("AGE", 100))),
            *self._limits,
        )
