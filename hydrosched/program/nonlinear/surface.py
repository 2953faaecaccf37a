"""A plant's exact surface as a formula. The corners of its curves are rounded, for Newton's method."""

from functools import reduce

import numpy as np

from hydrosched.model.formula import Formula, Operation, Variable
from hydrosched.model.series import Points
from hydrosched.model.surface import Surface

# The most that rounding moves a curve, as a share of its size: well within what the audit allows.
_SQUARED_ROUNDING = Operation("^", (1e-7, 2.0))


def power_formula(surface: Surface, reservoir: str) -> Formula:
    head, flow = surface.head, Variable("flow")
    heads, flows = surface.net_head(*surface.grid()), (0.0, surface.most_flow)
    usual_head = max(float(heads.min()), 0.1 * float(heads.max()))
    level: Formula | None = head.level
    if level is None:
        levels = tuple((volume, level) for level, volume, *_ in surface.curve)
        storages = surface.least_storage, surface.most_storage
        level = _curve(levels, Variable("end", reservoir), storages, usual_head)
    lost = _sum(_curve(head.tailwater, flow, flows, usual_head), _product(head.loss, flow, flow))
    efficiency = _curve(head.efficiency, flow, flows, max(value for _, value in head.efficiency))
    return _product(surface.power_per_flow_head, efficiency, flow, Operation("-", (level, lost)))


def with_rounding(formula: Formula, rounding: float) -> Formula:
    """The formula with the corners of any curves in it rounded by this much instead."""
    if formula is _SQUARED_ROUNDING:
        return rounding**2
    if not isinstance(formula, Operation):
        return formula
    return Operation(formula.name, tuple(with_rounding(each, rounding) for each in formula.operands))


def _curve(points: Points, x: Variable, limits: tuple[float, float], size: float) -> Formula:
    """Within the limits of x: a straight line, and a multiple of |x − corner| for each corner."""
    along, values = np.array(points).T
    low, high = limits
    if high <= low:
        return float(np.interp(low, along, values))
    margin = 1e-9 * (high - low)
    knots = np.array([low, *along[(along > low + margin) & (along < high - margin)], high])
    heights = np.interp(knots, along, values)
    slopes = np.diff(heights) / np.diff(knots)
    corners, half_jumps = knots[1:-1], np.diff(slopes) / 2
    slope, share = (slopes[0] + slopes[-1]) / 2, size / max(len(corners), 1)
    terms = [float(heights[0] - slope * low - half_jumps @ (corners - low)), _product(float(slope), x)]
    for corner, half_jump in zip(corners.tolist(), half_jumps.tolist(), strict=True):
        distance = _rounded_abs(_product(half_jump / share, _sum(x, -corner)))
        terms += [_product(float(np.sign(half_jump)) * share, distance)] if half_jump else []
    return _sum(*terms)


def _rounded_abs(x: Formula) -> Formula:
    return Operation("sqrt", (_sum(Operation("^", (x, 2.0)), _SQUARED_ROUNDING),))


def _sum(*terms: Formula) -> Formula:
    """Pair by pair, so that a curve of many points makes no deep formula."""
    half = len(terms) // 2
    return Operation("+", (_sum(*terms[:half]), _sum(*terms[half:]))) if half else terms[0]


def _product(*factors: Formula) -> Formula:
    return 0.0 if 0.0 in factors else reduce(lambda left, right: Operation("*", (left, right)), factors)
