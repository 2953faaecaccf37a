"""Fast forward selection (Heitsch and Römisch): the few points that best stand for many."""

import numpy as np

from hydrosched.model.arrays import Floats, Integers

_BLOCK = 250_000  # distances computed at once, which fit the cache


def select(points: Floats, weight: Floats, most: int, tolerance: float = 0.0) -> tuple[Integers, Integers]:
    """The points that are kept, and for each point the place among those of its nearest.

    Each step keeps the point that most lowers the weighted sum of distances to the nearest one kept.
    It stops at `most` points, or when that sum is within `tolerance`.
    """
    distances = _Distances(points)
    far = 2 * np.sqrt(distances.squares.max()) + 1e-300  # no two points are further apart
    gap = np.full(len(points), far)
    nearest = np.zeros(len(points), dtype=np.int64)
    # What the sum would be if each point were kept next. A step changes only the terms of points that move.
    outcome = distances.fall(np.arange(len(points)), weight, gap, np.zeros(len(points)))
    tie = 1e-7 * far * weight.max()  # ties are common, and go to the first point however a machine rounds
    kept: list[int] = []
    while True:
        candidates = np.flatnonzero(gap > 0)
        best = int(candidates[np.argmax(outcome[candidates] <= outcome[candidates].min() + tie)])
        near = distances.perhaps_within(best, gap)
        to_best = np.linalg.norm(points[near] - points[best], axis=1)
        closer = (to_best < gap[near]) | (not kept)
        moved, before = near[closer], gap[near[closer]]
        gap[moved], nearest[moved] = to_best[closer], len(kept)
        kept.append(best)
        if len(kept) == most or weight @ gap <= tolerance:
            return np.array(kept), nearest
        outcome -= distances.fall(moved, weight[moved], before, gap[moved])


class _Distances:
    """Distances between points. They are not stored, so that memory grows only as the points do."""

    def __init__(self, points: Floats) -> None:
        self.points = points - points.mean(axis=0)
        self.squares = (self.points**2).sum(axis=1)

    def perhaps_within(self, point: int, limits: Floats) -> Integers:
        """The points no further from `point` than their `limits`, and those that rounding leaves in doubt."""
        squares = self.squares + self.squares[point] - 2 * (self.points @ self.points[point])
        return np.flatnonzero(squares <= limits**2 + 1e-9 * self.squares.max())

    def fall(self, rows: Integers, weight: Floats, before: Floats, after: Floats) -> Floats:
        """For each point, how its weighted distances to `rows` fall if capped at `after`, not `before`."""
        total = np.zeros(len(self.points))
        size = max(16, _BLOCK // len(self.points))
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            block = (-2 * self.points[rows[part]]) @ self.points.T
            block += self.squares
            block += self.squares[rows[part], None]
            np.clip(block, after[part, None] ** 2, before[part, None] ** 2, out=block)
            total += weight[part] @ np.sqrt(block, out=block)
        return total - weight @ after
