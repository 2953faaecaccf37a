"""The multipliers with which a run on cuts backs its bound, on an expanded tree."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Point
from hydrosched.solvers.cutting.cuts import FEASIBILITY
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.solutions import SOLVED
from hydrosched.solvers.cutting.tree_passes import TreePasses
from hydrosched.solvers.interface import Stopped

_log = logging.getLogger(__name__)

# A feasibility cut that a state is this near to may be what holds it there.
_NEAR = 1e-6


def proven_point(model: CuttingPlaneModel, passes: TreePasses) -> Point:
    """The best schedule, with the multipliers that the cuts' certificates give.

    The cuts of a stored policy have none, so their bound is proven afresh.
    """
    best, found = passes.point(), passes.certificates.multipliers()
    if found is None and model.cuts_reused and passes.bound > -np.inf and not model.is_closed:
        found = _proven_afresh(model, passes)
    if found is None:
        return best
    return replace(found, x=best.x) if found.x is None else found


def _proven_afresh(given: CuttingPlaneModel, solved: TreePasses) -> Point | None:
    """By a second model, whose first cuts are made where the binding ones were. The policy stays whole.

    It has a schedule too, if it finds a cheaper one.
    """
    model = given.afresh()
    passes = TreePasses(model)
    model.show_to(passes.certificates)
    model.add_initial_lower_bounds()
    model.set_accuracy(solved.objective, solved.bound)
    wanted = solved.objective - 0.999 * model.allowed
    if wanted > solved.bound + 0.01 * model.allowed:  # the run was cut short, with its gap still open
        wanted = solved.bound - model.allowed
    with suppress(Stopped):
        for nodes in model.tree.stages[-2::-1]:
            owners = np.unique(solved.graph_node[nodes])
            states = [_binding_at(given, solved, each, model.allowed) for each in owners]
            model.add_cuts(np.repeat(owners, [len(each) for each in states]), np.vstack(states))
        _close_gap(model, passes, wanted, solved.objective)
    if passes.objective < solved.bound - model.allowed:
        _log.warning("Some of the cuts that this run started from are false: do not use its policy.")
    found = passes.certificates.multipliers()
    if found and passes.objective < solved.objective - model.allowed:
        return replace(found, x=passes.point().x)
    return found


def _close_gap(model: CuttingPlaneModel, passes: TreePasses, wanted: float, objective: float) -> None:
    """Forward and backward passes, until the bound is as high as is wanted, or can get no higher."""
    while True:
        passes.forward_pass([0])
        if passes.bound >= wanted or passes.is_infeasible:
            return
        passes.forward_pass(range(1, passes.stage_count))
        model.set_accuracy(min(objective, passes.objective), passes.bound)
        if passes.bound >= passes.objective - 0.999 * model.allowed or not passes.backward_to_root():
            return


def _binding_at(model: CuttingPlaneModel, passes: TreePasses, node: int, allowed: float) -> Floats:
    """The trial states of the node's cuts that bind, or nearly, at the states that its tree nodes leave."""
    function, solutions = model.cost_to_go[node], passes.solutions
    cuts, part = function.cuts, function.cuts.part
    states = solutions.outgoing[(passes.graph_node == node) & (solutions.status == SOLVED)]
    binds = np.zeros(cuts.count, dtype=bool)
    for some in np.array_split(states, 1 + len(states) * cuts.count // 1_000_000):
        highest = cuts.highest(some, len(function.shares))[0] - allowed
        highest[:, FEASIBILITY] = -_NEAR
        binds |= (cuts.intercept + some @ cuts.slope.T > highest[:, part]).any(axis=0)
    return np.unique(cuts.point[binds], axis=0)
