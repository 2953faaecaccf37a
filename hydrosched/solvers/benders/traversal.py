"""Morton's tree traversing strategies (§4.4), with stages counted from 0.

Each yields when a forward pass has reached the leaves, and returns when no cut can close the gap further.
"""

from collections.abc import Iterator

from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.tree_passes import TreePasses


def fastpass(passes: TreePasses, model: CuttingPlaneModel, epsilon: float | None) -> Iterator[None]:
    """A forward pass to the leaves, and a backward pass to the root."""
    while True:
        passes.forward_pass(range(passes.stage_count))
        yield
        if not passes.backward_to_root():
            return


def shuffle(passes: TreePasses, model: CuttingPlaneModel, epsilon: float | None) -> Iterator[None]:
    """Go no higher than the deepest stage whose subtrees are not yet solved."""
    last, stage = passes.stage_count - 1, 0
    while True:
        passes.forward_pass(range(stage, passes.stage_count))
        yield
        allowed = _allowed(model, epsilon)
        unsolved = (
            t for t in reversed(range(last)) if passes.absolute_error(t) > (last - t) / last * allowed
        )
        stage = next(unsolved, 0)
        if not (last and passes.backward_pass(last - 1 if epsilon else stage, stage)):
            stage = 0
            if not passes.backward_to_root():
                return


def cautious(passes: TreePasses, model: CuttingPlaneModel, epsilon: float | None) -> Iterator[None]:
    """Go no deeper while the stage above would still learn from this one."""
    last = passes.stage_count - 1
    passes.forward_pass(range(passes.stage_count))
    yield
    while passes.backward_to_root():
        stage = 0
        while stage <= last:
            passes.forward_pass([stage])
            is_discrepant = (
                0 < stage < last and passes.discrepancy(stage - 1) > _allowed(model, epsilon) / last
            )
            stage = 0 if is_discrepant and passes.backward_pass(stage - 1, 0) else stage + 1
        yield


def _allowed(model: CuttingPlaneModel, epsilon: float | None) -> float:
    return model.allowed * (epsilon / model.settings.tolerance if epsilon else 1.0)


TRAVERSALS = {"fastpass": fastpass, "shuffle": shuffle, "cautious": cautious}
