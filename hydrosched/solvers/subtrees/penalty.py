"""The penalty parameter ρ, which weighs the quadratic penalty: one for each state of each shared node."""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Program
from hydrosched.program.scaling import cost_unit

# The penalty settles where the copies lie this many times further apart than they move in an iteration.
_BALANCE = 6.0
_MEMORY = 0.6
# The changes have faded to half after this many iterations, so that the method's own convergence takes over.
_HALF_LIFE = 100
_LARGEST = 1e100
# `lower` takes this factor each time, down to this share of the first ρ.
_LOWERING, _LEAST_SHARE = 0.7, 1e-9


def initial_penalty(program: Program, row_duals: Floats, spread: Floats, fixed: float | None) -> Floats:
    """The first ρ, state × shared node, for a copy of weight 1.

    Unless it is `fixed`, the usual deviation then costs a small part of the state's marginal value.
    """
    unit, link = cost_unit(program), program.link
    if fixed or not spread.size:
        return np.full(spread.shape, (fixed or 1.0) * unit)
    state = np.unique(link.column, return_inverse=True)[1]
    value = np.bincount(state, np.abs(program.at_nodes(link.value) * row_duals[link.row]).sum(axis=1))
    value = value / program.weight.sum()
    value = np.maximum(value, 0.1 * max(float(np.median(value)), 0.01 * unit))
    return 0.15 * value[:, None] / np.maximum(spread, 0.05)


class PenaltyParameter:
    """ρ, adapted by residual balancing. With a `rate` of 0 it stays fixed."""

    def __init__(self, rho: Floats, rate: float) -> None:
        self.rho, self._rate, self._age = rho, rate, 0
        self._limits, self._least = (1e-4 * rho, 1e7 * rho), _LEAST_SHARE * rho
        self._deviation, self._moved = np.zeros((2, *rho.shape))

    def adapt(self, deviation: Floats, moved: Floats) -> None:
        """Raise ρ where the `deviation` is large beside how far the point `moved`; else lower it."""
        self._deviation = _MEMORY * self._deviation + deviation**2
        self._moved = _MEMORY * self._moved + moved**2
        noise = 0.01 * float(np.sum(self._deviation + self._moved)) / max(deviation.size, 1) + 1e-30
        ratio = np.sqrt((self._deviation + noise) / (_BALANCE**2 * self._moved + noise))
        self._age += 1
        power = self._rate / (1 + self._age / _HALF_LIFE)
        self.rho = np.clip(self.rho * np.clip(ratio, 0.1, 10) ** power, *self._limits)

    def lower(self) -> None:
        """Lower every ρ that adapts. Where the point only creeps, its move is too small to be balanced."""
        if self._rate:
            self.rho = np.maximum(_LOWERING * self.rho, self._least)
            self._limits = np.minimum(self._limits[0], self.rho), self._limits[1]


class GrowingPenalty:
    """ρ by Carpentier, Gendreau and Bastin's (21): each iteration multiplies it by `growth`, their μ."""

    def __init__(self, rho: Floats, growth: float) -> None:
        self.rho, self._growth = rho, growth

    def adapt(self, deviation: Floats, moved: Floats) -> None:
        """Grow whatever the iterates do, but not past what a number can hold."""
        self.rho = np.minimum(self.rho, _LARGEST / self._growth) * self._growth
