"""What two devices of our own gain: each run is made with one, and without it. Prints Markdown."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

from benchmarks import reference
from benchmarks.harness import REPEATS, run_parts
from benchmarks.tables import heading, row, shown
from hydrosched import Result, solve
from hydrosched.solvers.cutting import pivots
from hydrosched.solvers.sddp import exploration

_TRAINING = {"simulate": False, "accounts": False}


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


if __name__ == "__main__":
    run_parts(__doc__, [dual_simplex, first_trial_states], ["highspy"])
