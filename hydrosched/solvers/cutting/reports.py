"""What a run on cuts over an expanded tree tells the driver."""

from functools import partial

import numpy as np

from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.policy import policy_of
from hydrosched.solvers.cutting.proof import proven_point
from hydrosched.solvers.cutting.tree_passes import TreePasses
from hydrosched.solvers.interface import Progress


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
