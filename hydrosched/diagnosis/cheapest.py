"""Of the schedules that miss the same limits by the same amounts, the one that really costs least."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from hydrosched.diagnosis.causes import Cause
from hydrosched.diagnosis.optimum import optima
from hydrosched.diagnosis.relaxation import LeastMiss
from hydrosched.diagnosis.unsolved import UnsolvedRun
from hydrosched.model.arrays import Floats
from hydrosched.model.audit import Audit, audit
from hydrosched.model.elements.limits import FLOOR
from hydrosched.model.schedule import Schedule
from hydrosched.program.program import Point, Program
from hydrosched.program.scaling import scaled
from hydrosched.program.waste import Waste
from hydrosched.solvers.ties import TieBreaker

_log = logging.getLogger(__name__)

_TOLERANCE = 1e-3
# Costs that differ by less than this share are tied.
_TIE = 1e-6
# A limit is moved this much further than its miss, as a share of its size, to leave some room. A load that
# is missed in full cannot be moved further, so the second try has no margin.
_MARGINS = (1e-8, 0.0)


def cheapest(run: UnsolvedRun, found: LeastMiss, causes: list[Cause]) -> Schedule | None:
    """It has no water values or prices: beside a limit that only just holds, they would mean nothing."""
    allowed = {(cause.name.element, cause.name.key) for cause in causes}

    def misses_no_more(program: Program, x: Floats) -> bool:
        return hard_misses(audit(run.case, run.tree, run.layout.schedule(program, x, None))) <= allowed

    for margin in _MARGINS:
        program = scaled(_with_limits_moved(run.program, found, causes, margin))
        for x, y in optima(program, replace(run.settings, tolerance=_TOLERANCE)):
            for each in (_without_waste(run, program, Point(x, y)), x):
                if misses_no_more(program, each):
                    return run.layout.schedule(program, each, None)
    _log.warning("The schedule misses the limits least, but could not be made cheap: ignore its cost.")
    return None


def _without_waste(run: UnsolvedRun, program: Program, point: Point) -> Floats:
    on_kernel = not (program.risk or program.cyclic)
    settings = replace(run.settings, tolerance=_TIE, max_iterations=None)
    ties = TieBreaker(
        program, Waste.of(program, run.layout), settings, on_kernel, has_rough_multipliers=not on_kernel
    )
    x = ties.tidied(point, partial(ties.is_as_good, point)).x
    assert x is not None
    return x


def hard_misses(checked: Audit) -> set[tuple[str, str]]:
    return {(each.element, each.constraint) for each in checked.violations if each.kind == "hard"}


def _with_limits_moved(program: Program, found: LeastMiss, causes: list[Cause], margin: float) -> Program:
    for cause in causes:
        for limit, amount in cause.misses:
            if limit.row is not None:
                shift = limit.side * (amount / program.row_unit[limit.row] + margin * (amount > 0))
                program = _with_item(program, "rhs", limit.row, _item(program, "rhs", limit.row) - shift)
            elif (column := limit.column) is not None:
                reached = (found.x[column] - limit.side * margin) * found.program.column_unit[column]
                field, outer = ("lower", np.minimum) if limit.side == FLOOR else ("upper", np.maximum)
                old = _item(program, field, column)
                new = outer(old, np.maximum(reached, 0.0) / program.column_unit[column])
                program = _with_item(program, field, column, np.where(amount > 0, new, old))
    return program


def _item(program: Program, field: str, item: int) -> Floats:
    return program.at_nodes(getattr(program, field).pick([item]))[0]


def _with_item(program: Program, field: str, item: int, by_node: Floats) -> Program:
    return program.with_items(field, np.array([item]), by_node[None])
