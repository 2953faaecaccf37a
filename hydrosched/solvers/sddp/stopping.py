"""When to stop on a tree too large to try the policy on every node."""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats

# The bound is watched over this many paths, and over no less than the last tenth of the run.
_WINDOW = 200


def has_stalled(bounds: list[float], paths: int, tolerance: float) -> bool:
    """Whether the bound has lately risen by less than `tolerance` per ten paths."""
    window = max(-(-_WINDOW // paths), len(bounds) // 10, 5)
    if len(bounds) <= window or bounds[-window - 1] == -np.inf:
        return False
    return bounds[-1] - bounds[-window - 1] <= tolerance * max(1.0, abs(bounds[-1])) * window * paths / 10


@dataclass(frozen=True)
class Estimate:
    """The mean cost of some paths."""

    mean: float
    margin: float  # half its 95% interval
    size: float  # what its errors are measured against

    @staticmethod
    def of(costs: Floats) -> "Estimate":
        from scipy.special import stdtrit

        if len(costs) < 2:
            return Estimate(float(costs.mean()), np.inf, 1.0)
        mean, spread = float(costs.mean()), float(costs.std(ddof=1))
        margin = float(stdtrit(len(costs) - 1, 0.975)) * spread / np.sqrt(len(costs))
        return Estimate(mean, margin, max(1.0, abs(mean), spread))

    def is_precise(self, precision: float) -> bool:
        return self.margin <= precision * self.size

    def agrees_with(self, bound: float, tolerance: float) -> bool:
        return abs(self.mean - bound) <= self.margin + tolerance * self.size
