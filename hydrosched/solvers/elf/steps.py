"""The two searches in the plane of a direction d² and the scaled steepest descent d¹ = −D∇P.

Each yields shorter and shorter steps, beginning with d² itself.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.solvers.elf.expanded import Expanded, Position, largest
from hydrosched.solvers.elf.merit import Merit

# θ₂: the share of the promised gain that a step must make.
_ENOUGH = 1e-4
_MOST_TRIALS = 30
_MOST_CORRECTIONS = 3


class Step(NamedTuple):
    to: Position
    radius: float  # its length, in the trust region's norm


def subspace(merit: Merit, d2: Floats, metric: Floats) -> Iterator[Floats]:
    """Algorithm 3.2: the least of the model within a radius that halves."""
    yield d2
    radius = _length(d2, metric)
    basis = [d2 / radius]
    d1 = -merit.gradient / metric
    across = d1 - (d1 * metric) @ basis[0] * basis[0]
    if _length(across, metric) > 1e-8 * _length(d1, metric):
        basis.append(across / _length(across, metric))
    plane = np.column_stack(basis)
    slope, curvature = merit.gradient @ plane, merit.reduced.curvature(plane)
    while True:
        radius /= 2
        yield plane @ least_in_disc(slope, curvature, radius)


def curvilinear(merit: Merit, d2: Floats, metric: Floats) -> Iterator[Floats]:
    """Algorithm 3.4: the curve (3.49), which leaves along d¹ and ends at d²."""
    yield d2
    d1 = -merit.gradient / metric
    fall, bend = -merit.gradient @ d1, merit.reduced.curvature(d1[:, None])[0, 0]
    # d¹ runs up the steep sides of the penalty, so it is followed no further than the model falls along it.
    a = -merit.gradient @ d2 / fall if fall > 0 else 0.0
    a = min(a, fall / bend) if bend > 0 else a
    t = 1.0
    while True:
        t /= 2**0.5
        yield t**2 * d2 + a * t * (1 - t**2) * d1


Trials = Callable[[Merit, Floats, Floats], Iterator[Floats]]
SEARCHES: dict[str, Trials] = {"subspace": subspace, "curvilinear": curvilinear}


def search(merit: Merit, direction: Floats, trials: Trials, must_gain: bool = False) -> Step | None:
    """The first trial that stays within the bounds and the domain, and passes the test (3.36).

    Rounding is forgiven, unless it `must_gain`: then the test counts the curvature as well as the slope.
    """
    system, reduced = merit.system, merit.reduced
    metric = system.problem.weight + reduced.stiffness  # D⁻¹: a variable near its bound has little room
    farthest = 10 * (1 + largest(system.at.x))
    most_violation = 2 * max(largest(system.at.h), 1.0)  # far outside, the merit may have no floor
    d2 = _inside(system, direction * (farthest / max(largest(direction), farthest)))
    for _, trial in zip(range(_MOST_TRIALS), trials(merit, d2, metric), strict=False):
        d = straight = _inside(system, trial)
        wanted = _ENOUGH * min(merit.gradient @ d, 0.0) + merit.rounding
        if must_gain:
            wanted += _ENOUGH * min(reduced.curvature(d[:, None])[0, 0], 0.0) / 2 - 2 * merit.rounding
        change = merit.change(d, to := system.moved(d))
        # A straight step leaves equations that curve. Lead it back to them, for as long as that helps.
        for _ in range(0 if system.problem.is_convex_quadratic else _MOST_CORRECTIONS):
            if not change > wanted:
                break
            drift = to.h - system.at.h - system.jacobian @ d
            d = _inside(system, straight + reduced.solve(np.zeros(len(d)), drift)[0])
            change, before = merit.change(d, to := system.moved(d)), change
            if not change < before:
                break
        if change <= wanted and largest(to.h) <= most_violation:
            return Step(to, _length(straight, metric))
    return None


def least_in_disc(slope: Floats, curvature: Floats, radius: float) -> Floats:
    """Problem (3.65): the least of slope·p + ½ p·curvature·p with ‖p‖ ≤ radius, convex or not."""
    if not np.isfinite(curvature).all():
        return -radius * slope / np.linalg.norm(slope)
    bends, axes = np.linalg.eigh(curvature)
    pull = -slope @ axes
    bends = bends + max(-bends[0], 0.0)
    if bends[0] > 0 and np.linalg.norm(pull / bends) <= radius:
        return axes @ (pull / bends)
    high = float(np.linalg.norm(pull)) / radius or 1.0
    low = 1e-30 * high
    for _ in range(40):
        middle = low**0.5 * high**0.5
        low, high = (middle, high) if np.linalg.norm(pull / (bends + middle)) > radius else (low, middle)
    p = pull / (bends + high)
    # The answer is on the rim. What is missing of the radius goes along the axis that bends least.
    p[0] = np.copysign(max(radius**2 - p[1:] @ p[1:], 0.0) ** 0.5, pull[0])
    return axes @ p


def share_before_zero(values: Floats, change: Floats, r: float) -> float:
    """How much of the change may be made, if each value is to keep a little of itself."""
    most, fastest = 1 - min(r, 0.01), float((-change / values).max(initial=0.0))
    return most / max(fastest, most)


def _inside(system: Expanded, d: Floats) -> Floats:
    return d * share_before_zero(system.at.g, system.change_in_g(d), max(system.r, 1e-6))


def _length(d: Floats, metric: Floats) -> float:
    return float(np.sqrt(metric @ d**2))
