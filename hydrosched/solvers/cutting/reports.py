"""How a run on cuts begins, and what it tells the driver."""

import logging
from functools import partial

import numpy as np

from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.policy import load_valid_cuts, policy_of
from hydrosched.solvers.cutting.proof import proven_point
from hydrosched.solvers.cutting.tree_passes import TreePasses
from hydrosched.solvers.interface import Progress

_log = logging.getLogger(__name__)


def start_cuts(model: CuttingPlaneModel) -> bool:
    """Begin with a checkpoint's cuts, or the initial lower bounds and a policy's cuts. True if warm."""
    if model.settings.memory:
        model.recall(model.settings.memory)
        return True
    model.add_initial_lower_bounds()
    if model.settings.policy is None:
        return False
    model.cuts_reused = load_valid_cuts(model, model.settings.policy)
    if not model.cuts_reused:
        _log.warning("None of the cuts to start from holds for this case, so this run starts afresh.")
    return model.cuts_reused > 0


def report(iteration: int, model: CuttingPlaneModel, passes: TreePasses) -> Progress:
    objective, bound = passes.objective * model.unit, passes.bound * model.unit
    is_known = bool(np.isfinite(objective))
    return Progress(
        iteration,
        partial(proven_point, model, passes),
        promising=is_known and objective - bound <= model.settings.tolerance * max(1.0, abs(objective)),
        objective=objective if is_known else None,
        bound=bound,
        priced=passes.point,
        extra={"subproblems": int(model.solves.sum())},
        details=model.details,
        policy=partial(policy_of, model),
        memory=lambda: {**model.memory(), **passes.memory()},
    )
