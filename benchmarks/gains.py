"""What the devices of our own gain: each run is made with one, and without it. Prints Markdown."""

import statistics
import time
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any
from unittest.mock import patch

from benchmarks import reference
from benchmarks.harness import REPEATS, run_parts
from benchmarks.speed import CASES
from benchmarks.tables import heading, row, shown
from hydrosched import Result, solve
from hydrosched.solvers import interior
from hydrosched.solvers.cutting import pivots
from hydrosched.solvers.interior import primal_dual
from hydrosched.solvers.sddp import exploration

_TRAINING = {"simulate": False, "accounts": False}
# The departures from Mehrotra's method that a constant switches off.
_WITHOUT = {
    "nothing": [],
    "the longer dual step": [(primal_dual, "_DUAL_OVERSHOOT", 1.0)],
    "the longer primal step": [(interior, "_MOST_IDLE", -1)],  # and the σ that mends its rows
    "the cap on σ": [(primal_dual, "MOST_CENTERING", 1.0)],
    "centering after a short step": [(primal_dual, "_SHORT_STEP", 0.0)],
}


def in_turns(name: str, algorithm: str, without: AbstractContextManager, repeats: int, **given: Any) -> None:
    """The best of each, since the machine's speed drifts."""
    case, runs = reference.load(name), list[Result]()
    for change in (nullcontext(), without) * repeats:
        with change:
            runs.append(solve(case, algorithm, **given))
    own, other = (min(each.seconds for each in runs[first::2]) for first in (0, 1))
    row([f"`{algorithm}` on {name}", shown(own), shown(other), f"{other / own:.2f}×"])


def dual_simplex() -> None:
    without = patch.object(pivots, "suits", lambda *_: False)
    heading("one worker", "our dual simplex", "HiGHS alone", "gain")
    in_turns("brazil_3", "benders", without, REPEATS, workers=1)
    in_turns("brazil_120", "sddp", without, 1, workers=1, max_iterations=2, options={"paths": 2}, **_TRAINING)


def first_trial_states() -> None:
    case, iterations = reference.load("brazil_120"), (1, 2, 4, 8)
    heading("bound in millions, after iteration", *map(str, iterations))
    for name, shares in (("spread", exploration.SHARES), ("the paths' own", ())):
        with patch.object(exploration, "SHARES", shares):
            trace = solve(case, max_iterations=iterations[-1], **_TRAINING).trace
        row([name, *(f"{trace[each - 1]['bound'] / 1e6:.1f}" for each in iterations)])


def growing_iterations() -> None:
    """The two take about the same time."""
    heading("paths in an iteration", "iterations", "CPU seconds", "bound in millions")
    for name, options, iterations in (("growing", {}, 20), ("32", {"paths": 32}, 50)):
        result, seconds = _trained("brazil_120", options, iterations)
        row([name, iterations, shown(seconds), f"{result.bound / 1e6:.1f}"])


def dual_sharing() -> None:
    """The two take about the same time. The cost is that of the last four iterations' paths."""
    heading("backward", "iterations", "CPU seconds", "first bound in billions", "last", "cost")
    for backward, iterations in (("mean", 27), ("all", 8)):
        result, seconds = _trained("brazil_plants_60", {"backward": backward}, iterations)
        cost = statistics.mean(each["path_cost"] for each in result.trace[-4:])
        figures = (f"{each / 1e9:.2f}" for each in (result.trace[0]["bound"], result.bound, cost))
        row([backward, iterations, shown(seconds), *figures])


def _trained(name: str, options: dict[str, object], iterations: int) -> tuple[Result, float]:
    case, began = reference.load(name), time.process_time()
    result = solve(case, "sddp", options=options, max_iterations=iterations, workers=1, **_TRAINING)
    return result, time.process_time() - began


def interior_steps() -> None:
    names = (*CASES, "brazil_plants_tree")
    heading("iterations without", *names, "all")
    for departure, constants in _WITHOUT.items():
        with ExitStack() as stack:
            for each in constants:
                stack.enter_context(patch.object(*each))
            results = [solve(reference.load(name), "interior", **_TRAINING) for name in names]
        cells = (each.iterations if each.status == "optimal" else each.status for each in results)
        row([departure, *cells, sum(each.iterations for each in results)])


if __name__ == "__main__":
    run_parts(
        __doc__,
        [dual_simplex, first_trial_states, growing_iterations, dual_sharing, interior_steps],
        ["highspy"],
    )
