"""The proof of an unbounded case: a ray along which the cost falls for ever, and what grows along it."""

from dataclasses import replace

import numpy as np

from hydrosched.diagnosis import phrases
from hydrosched.diagnosis.unsolved import UnsolvedRun
from hydrosched.model.arrays import Floats
from hydrosched.model.elements.limits import CEILING, FLOOR
from hydrosched.program.algebra import objective, worst_residual
from hydrosched.program.derived import rays
from hydrosched.program.program import Program
from hydrosched.solvers import extensive
from hydrosched.solvers.interface import Settings

# Of a move of length 1, and of the costs that cancel in it.
_ROUNDING = 1e-9
# The share of its gain that a move is charged for its length, so that it drops the parts that gain nothing.
_LENGTH_CHARGE = 1e-4
_MOST_NAMED = 6

# What a bus trades beyond its curve, which no key limits.
_TRADES = {"surplus": "sales", "purchase": "purchases"}


def improving_ray(run: UnsolvedRun) -> Floats | None:
    """A move [column, node] that keeps every row, meets no limit and lowers the cost, if there is one."""
    moves = rays(run.program)
    ray = _best_move(moves, run.settings)
    if ray is None or not _gains(moves, ray):
        return None
    charge = _LENGTH_CHARGE * -objective(moves, ray) / float(np.abs(ray).sum(axis=0) @ moves.weight)
    outwards = moves.at_nodes(moves.lower) + moves.at_nodes(moves.upper)
    shorter = _best_move(moves.with_values(cost=moves.at_nodes(moves.cost) + charge * outwards), run.settings)
    return shorter if shorter is not None and _gains(moves, shorter) else ray


def unbounded_message(run: UnsolvedRun, ray: Floats) -> str:
    """What grows along the ray, when, and which keys would limit it."""
    program, case = run.program, run.case
    moving = (np.abs(ray) > _ROUNDING) & (program.weight > 0)
    keys = {(each.column, each.side): each.key for each in reversed(run.layout.limits)}
    growing: dict[str, str | None] = {}
    for column in np.flatnonzero(moving.any(axis=1)).tolist():
        element, quantity, _ = program.column_labels[column]
        if key := keys.get((column, FLOOR if ray[column].min() < -_ROUNDING else CEILING)):
            growing[f"the {quantity} of {element}"] = f"`{key}` for {element}"
        elif quantity in _TRADES:
            growing[f"{_TRADES[quantity]} at {element}"] = None
    nodes = moving.sum(axis=0) > 0
    where = f"{phrases.when(case.horizon, run.tree.depth[nodes])} {phrases.scenarios(run.tree, nodes)}"
    cures = [cure for cure in growing.values() if cure]
    return (
        f"The cost has no lower limit: {phrases.listed(list(growing), _MOST_NAMED)} can grow without limit, "
        f"at a gain, {where.strip()}. Check the costs and prices, "
        f"or set a limit: {' or '.join(cures[:_MOST_NAMED])}."
    )


def _best_move(moves: Program, settings: Settings) -> Floats | None:
    """Few columns have no limit, and only those reach the solver."""
    if settings.must_stop():
        return None
    return (
        next(extensive.iterate(moves, extensive.Options("highs"), replace(settings, max_iterations=None)))
        .point()
        .x
    )


def _gains(moves: Program, ray: Floats) -> bool:
    """A risk measure is subadditive, so under it too each repeat gains at least what the move alone does."""
    turnover = float(np.abs(moves.at_nodes(moves.cost) * ray).sum(axis=0) @ moves.weight)
    balanced = worst_residual(moves, ray) <= _ROUNDING * np.abs(ray).max(initial=0.0)
    return balanced and objective(moves, ray) < -_ROUNDING * turnover
