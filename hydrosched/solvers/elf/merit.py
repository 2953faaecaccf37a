"""The penalty function (3.5), whose stationary points are the solutions of the expanded system.

    P = μ₀ f − r Σ log g + ‖h‖² / 2ρ

Unlike the system's sum of squares, it tells a minimum from a maximum. Where ρ has been raised above the
system's own softness for the sake of rounding, a term −λ·h makes up the difference.
"""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.solvers.elf.expanded import Position
from hydrosched.solvers.elf.reduced import Reduced


class Merit:
    """P around the current point."""

    def __init__(self, reduced: Reduced) -> None:
        self.reduced, self.system = reduced, reduced.system
        system, (x, g, f, h) = self.system, self.system.at
        self._barrier, self._damping = system.barrier, system.damping
        self.slope = (
            system.reduced_cost + self._damping - system.per_variable(system.sign * self._barrier / g)
        )
        self.miss = h + system.softness * system.y
        self.rounding = 1e-15 * float(system.cost * abs(f) + system.term_size @ (1 + np.abs(x)))
        self.gradient = self.slope + system.jacobian.T @ (self.miss / reduced.rho)

    def change(self, d: Floats, to: Position) -> float:
        """Summed from differences, since P itself is far larger than they are. NaN outside the domain."""
        system, at = self.system, self.system.at
        moved = to.h - at.h
        penalty = moved @ ((self.miss + 0.5 * moved) / self.reduced.rho - system.y)
        barrier = self._barrier @ np.log1p(system.change_in_g(d) / at.g)
        change = system.cost * (to.f - at.f) + self._damping @ d + penalty - barrier
        return float(change) if to.is_finite else np.nan
