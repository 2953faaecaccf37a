"""The optimal face: the moves from an optimum that its reduced costs leave open."""

from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.program.compiling import compiled
from hydrosched.program.program import Point, Program, Terms, Values

# In the scaled program, a variable this near a limit differs from it by rounding alone.
ROUNDING = 1e-9


def reduced_costs_per(program: Program, point: Point, unit: Floats) -> Floats:
    """The reduced costs, divided by each node's `unit`; 0 if they are not known."""
    if point.multipliers is None or not np.isfinite(point.multipliers).all():
        return np.zeros((program.columns, program.nodes))
    assert point.x is not None
    return _reduced_costs(
        program.profiles,
        (program.cost, program.curvature, program.centre),
        program.own,
        program.link,
        program.weight if point.weight is None else point.weight,
        program.previous,
        np.ascontiguousarray(point.x),
        np.ascontiguousarray(point.multipliers),
        1 / unit,
    )


def onto_limits(program: Program, x: Floats, pressure: Floats | None = None) -> float:
    """Move variables of `x` onto their limits, in place. Returns the longest move.

    They are those within `ROUNDING` of a limit, or nearer to it than the reduced cost in `pressure`.
    """
    pressure = np.zeros((1, x.shape[1])) if pressure is None else pressure
    return _onto_limits(program.profiles, program.lower, program.upper, x, pressure)


def moves(program: Program, x: Floats, is_held: Flags) -> Program:
    """The linear program of the changes to `x` that keep its rows and limits. Every square must be held."""
    from hydrosched.program.algebra import node_costs  # slow to import

    lower = np.where(is_held, 0.0, np.minimum(program.at_nodes(program.lower) - x, 0.0))
    upper = np.where(is_held, 0.0, np.maximum(program.at_nodes(program.upper) - x, 0.0))
    return replace(
        program.with_values(lower=lower, upper=upper),
        constant=node_costs(program, x),
        curvature=program.curvature.times(0.0),
        centre=program.centre.times(0.0),
        rhs=program.rhs.times(0.0),
        floor=np.minimum(program.floor - x.max(axis=1), 0.0),
        ceiling=np.maximum(program.ceiling - x.min(axis=1), 0.0),
    )


@compiled
def _reduced_costs(
    profiles: Floats,
    values: tuple[Values, Values, Values],
    own: Terms,
    link: Terms,
    weight: Floats,
    previous: Integers,
    x: Floats,
    y: Floats,
    per_unit: Floats,
) -> Floats:
    cost, curvature, centre = values
    reduced, nodes = np.empty_like(x), len(weight)
    e = k = 0
    for j in range(len(x)):
        c, q, t = profiles[cost.profile[j]], profiles[curvature.profile[j]], profiles[centre.profile[j]]
        here, level, slope, bend, middle = (
            reduced[j],
            x[j],
            cost.factor[j],
            curvature.factor[j],
            centre.factor[j],
        )
        for n in range(nodes):
            here[n] = weight[n] * (slope * c[n] + bend * q[n] * (level[n] - middle * t[n]))
        while e < len(own.column) and own.column[e] == j:
            factor, a, price = own.value.factor[e], profiles[own.value.profile[e]], y[own.row[e]]
            for n in range(nodes):
                here[n] -= factor * a[n] * price[n]
            e += 1
        while k < len(link.column) and link.column[k] == j:
            factor, a, price = link.value.factor[k], profiles[link.value.profile[k]], y[link.row[k]]
            for n in range(nodes):
                if previous[n] >= 0:
                    here[previous[n]] -= factor * a[n] * price[n]
            k += 1
        for n in range(nodes):
            here[n] *= per_unit[n]
    return reduced


@compiled
def _onto_limits(profiles: Floats, lower: Values, upper: Values, x: Floats, reduced: Floats) -> float:
    longest = np.zeros(x.shape[1])  # by node, and with no branches, so that the loop is vectorised
    for j in range(len(x)):
        lo, hi, here = profiles[lower.profile[j]], profiles[upper.profile[j]], x[j]
        low, high, pressure = lower.factor[j], upper.factor[j], reduced[min(j, len(reduced) - 1)]
        for n in range(len(here)):
            least, most, old, near = low * lo[n], high * hi[n], here[n], pressure[n]
            above, below = old - least, most - old
            new = 0.0 if abs(old) <= ROUNDING else old  # as an idle two-way line is
            new = most if (below <= ROUNDING) | (below <= -near) else new
            new = least if (above <= below) & ((above <= ROUNDING) | (above <= near)) else new
            longest[n], here[n] = max(longest[n], abs(new - old)), new
    return longest.max()
