"""Morton's strategies for going up and down the tree (§4.4), with levels counted from 0.

Each yields when a forward pass has reached the leaves, and returns when no cut can close the gap further.
"""

from collections.abc import Iterator

from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.sweep import Sweep


def fastpass(sweep: Sweep, core: Core, epsilon: float | None) -> Iterator[None]:
    """All the way down, and all the way up."""
    while True:
        sweep.forward(range(sweep.levels))
        yield
        if not _all_the_way_up(sweep, core):
            return


def shuffle(sweep: Sweep, core: Core, epsilon: float | None) -> Iterator[None]:
    """Go no higher than the deepest level whose subtrees are not yet solved."""
    last, level = sweep.levels - 1, 0
    while True:
        sweep.forward(range(level, sweep.levels))
        yield
        allowed = _allowed(core, epsilon)
        unsolved = (t for t in reversed(range(last)) if sweep.absolute_error(t) > (last - t) / last * allowed)
        level = next(unsolved, 0)
        if not (last and sweep.backward(last - 1 if epsilon else level, level)):
            level = 0
            if not _all_the_way_up(sweep, core):
                return


def cautious(sweep: Sweep, core: Core, epsilon: float | None) -> Iterator[None]:
    """Go no deeper while the level above would still learn from this one."""
    last = sweep.levels - 1
    sweep.forward(range(sweep.levels))
    yield
    while _all_the_way_up(sweep, core):
        level = 0
        while level <= last:
            sweep.forward([level])
            is_news = 0 < level < last and sweep.discrepancy(level - 1) > _allowed(core, epsilon) / last
            level = 0 if is_news and sweep.backward(level - 1, 0) else level + 1
        yield


def _allowed(core: Core, epsilon: float | None) -> float:
    return core.allowed * (epsilon / core.settings.tolerance if epsilon else 1.0)


def _all_the_way_up(sweep: Sweep, core: Core) -> bool:
    """False if the next forward pass could do no better."""
    if sweep.backward(sweep.levels - 2, 0) or sweep.has_work():
        return True
    sweep.reconsider()
    return core.tighten()


TRAVERSALS = {"fastpass": fastpass, "shuffle": shuffle, "cautious": cautious}
