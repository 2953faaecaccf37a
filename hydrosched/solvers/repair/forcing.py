"""Forcing rows: those that can be met only with every variable at a limit, as where nothing flows in.

Projections come near that corner but never to it, and the audit weighs a row's miss against the row's own
terms, which are then nothing. So the repair is given those variables as fixed.
"""

import numpy as np

from hydrosched.model.arrays import Flags, Floats
from hydrosched.program.program import Program


def with_forced_variables_fixed(program: Program) -> Program:
    """The same feasible points, with both limits closed on each variable that a row holds at one of them."""
    own = program.own
    lower, upper = program.at_nodes(program.lower), program.at_nodes(program.upper)
    is_changed = np.zeros(program.columns, dtype=bool)
    rows = np.setdiff1d(own.row, program.link.row)
    while len(rows):  # a variable that is fixed may leave its other rows forcing too
        fixed = np.zeros(program.columns, dtype=bool)
        for row in rows:
            terms = np.flatnonzero(own.row == row)
            columns, coefficient = own.column[terms], program.at_nodes(own.value.pick(terms))
            rhs = program.at_nodes(program.rhs.pick(np.array([row])))[0]
            for sign in (1, -1):
                least, most = lower[columns], upper[columns]
                corner = np.where(sign * coefficient > 0, least, most)
                if (is_held := _held(sign * coefficient, corner, sign * rhs) & (least < most)).any():
                    lower[columns], upper[columns] = (
                        np.where(is_held, corner, each) for each in (least, most)
                    )
                    fixed[columns] |= is_held.any(axis=1)
        is_changed |= fixed
        rows = np.setdiff1d(own.row[fixed[own.column]], program.link.row)
    changed = np.flatnonzero(is_changed)
    return program.with_items("lower", changed, lower[changed]).with_items("upper", changed, upper[changed])


def _held(coefficient: Floats, corner: Floats, rhs: Floats) -> Flags:
    """The terms of a row at the nodes where even the corner that makes it least reaches its right side."""
    is_used = coefficient != 0
    return is_used & ((coefficient * np.where(is_used, corner, 0.0)).sum(axis=0) >= rhs)
