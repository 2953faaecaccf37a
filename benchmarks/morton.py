"""Morton's own forms of dantzig-wolfe and benders beside ours, in iterations and CPU time."""

import logging
import statistics
import time

from benchmarks import reference
from benchmarks.harness import run_parts
from benchmarks.soundness import rivals
from benchmarks.tables import heading, row
from hydrosched import Result, solve
from hydrosched.model.case import Case

_RIVALS, _MOST_ITERATIONS = range(100, 120), 150


def _timed(case: Case, algorithm: str, options: dict[str, object]) -> tuple[Result, float]:
    """On one core, and without the breaking of ties."""
    began = time.process_time()
    result = solve(
        case,
        algorithm,
        options=options,
        workers=1,
        max_iterations=_MOST_ITERATIONS,
        accounts=False,
        simulate=False,
    )
    return result, time.process_time() - began


def _compare(algorithm: str, cases: list[Case], variants: list[dict[str, object]], title: str) -> None:
    heading(title, "finished", "median iterations", "all iterations", "CPU time, to the default's")
    _timed(rivals(0), algorithm, {})  # loads the code
    default = None
    for options in variants:
        results, seconds = zip(*(_timed(case, algorithm, options) for case in cases), strict=True)
        default, iterations = default or sum(seconds), [each.iterations for each in results]
        row(
            [
                ", ".join(f"`{key}={value}`".lower() for key, value in options.items()) or "default",
                f"{sum(each.status in ('optimal', 'infeasible') for each in results)} of {len(cases)}",
                f"{statistics.median(iterations):g}",
                sum(iterations),
                f"{sum(seconds) / default:.2f}",
            ]
        )


def basins() -> None:
    plain = {"columns": "tree", "stabilise": False}
    variants = [{}, {"stabilise": False}, {"columns": "tree"}, plain]
    _compare("dantzig-wolfe", [rivals(seed) for seed in _RIVALS], variants, "dantzig-wolfe on rival rivers")


def pricing() -> None:
    variants = [{}, {"subproblem": "benders"}]
    _compare("dantzig-wolfe", [rivals(seed) for seed in _RIVALS], variants, "the pricing problems of rivals")


def sierra() -> None:
    _compare(
        "dantzig-wolfe", [reference.load("sierra")], [{}, {"columns": "tree"}], "dantzig-wolfe on sierra"
    )


def stages() -> None:
    variants = [{}, {"warm_start": "candidates"}, {"stages": "period"}]
    _compare("benders", [reference.load("sierra_market")], variants, "benders on sierra_market")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # of the odd sizes in random cases
    run_parts(__doc__, [basins, pricing, sierra, stages], ["clarabel", "highspy"])
