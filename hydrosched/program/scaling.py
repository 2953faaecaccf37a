"""Units in which every column and row is of size about 1. They are powers of two, so nothing is rounded."""

from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.implied import with_implied_limits
from hydrosched.program.program import Program, Terms
from hydrosched.program.reach import within_reach


def scaled(program: Program) -> Program:
    """The same program with implied limits, in units that suit a solver. Costs keep their own unit."""
    program = within_reach(with_implied_limits(program))
    column_unit = power_of_two(_column_sizes(program))
    row_unit = np.zeros(program.rows)
    for terms in (program.own, program.link):
        np.maximum.at(row_unit, terms.row, program.magnitude(terms.value) * column_unit[terms.column])
    row_unit = power_of_two(row_unit)

    def in_units(terms: Terms) -> Terms:
        return terms._replace(value=terms.value.times(column_unit[terms.column] / row_unit[terms.row]))

    return replace(
        program,
        cost=program.cost.times(column_unit),
        curvature=program.curvature.times(column_unit**2),
        centre=program.centre.times(1 / column_unit),
        lower=program.lower.times(1 / column_unit),
        upper=program.upper.times(1 / column_unit),
        own=in_units(program.own),
        link=in_units(program.link),
        rhs=program.rhs.times(1 / row_unit),
        column_unit=program.column_unit * column_unit,
        row_unit=program.row_unit * row_unit,
        floor=program.floor / column_unit,
        ceiling=program.ceiling / column_unit,
    )


def cost_unit(program: Program) -> float:
    """A typical cost of moving a column by 1: a geometric mean, so that a few penalties do not set it."""
    if program.usual_cost:
        return program.usual_cost
    sizes = program.magnitude(program.cost) + program.magnitude(program.curvature)
    sizes = sizes[sizes > 0]
    return float(power_of_two(np.exp(np.log(sizes).mean()))) if len(sizes) else 1.0


def _column_sizes(program: Program) -> Floats:
    """A column's own range where its limits can bind; else enough to match the largest term in a row."""
    own = program.own
    stated = program.extremes(program.upper)[1] - program.extremes(program.lower)[0]
    implied = program.ceiling - program.floor
    size = np.where(stated <= 4 * implied, stated, np.inf)
    coefficient, rhs = program.magnitude(own.value), program.magnitude(program.rhs)
    reach = np.where(np.isfinite(size), np.maximum(-program.floor, program.ceiling), 0.0)
    while True:
        known = np.isfinite(size)
        row_size = rhs.copy()
        np.maximum.at(
            row_size, own.row, coefficient * np.where(known, np.maximum(size, reach), 0.0)[own.column]
        )
        matching = _matching_sizes(program, own, row_size)
        found = (~known | (size == 0)) & np.isfinite(matching)
        if not found.any():
            # A commitment is in no row of its own node, and is as large as what it holds in the next.
            ahead = _matching_sizes(program, program.link, row_size)
            is_commitment = ~known & ~np.isin(np.arange(program.columns), own.column) & np.isfinite(ahead)
            size[is_commitment], known = ahead[is_commitment], known | is_commitment
            # The range alone may be mere rounding, where the limits leave a column one value or none.
            extent = np.maximum(implied, np.maximum(-program.floor, program.ceiling))
            return np.where(known, size, np.where(np.isfinite(extent), extent, 1.0))
        size[found] = matching[found]


def _matching_sizes(program: Program, terms: Terms, row_size: Floats) -> Floats:
    """For each column, the least size at which one of these terms is as large as its row."""
    coefficient, matching = program.magnitude(terms.value), np.full(program.columns, np.inf)
    telling = (row_size[terms.row] > 0) & (coefficient > 0)
    np.minimum.at(matching, terms.column[telling], row_size[terms.row][telling] / coefficient[telling])
    return matching


def power_of_two(sizes: Floats) -> Floats:
    """The power of two nearest each size; 1 for a size that is 0 or not finite."""
    return np.exp2(np.round(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0))))
