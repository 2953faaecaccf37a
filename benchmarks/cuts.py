"""Time benders and sddp beside Morton's tables, HiGHS and Cobre. Prints Markdown tables."""

import json
import os
import resource
import statistics
import subprocess
import time
from dataclasses import replace

import click
import numpy as np

from benchmarks import peers, reference
from benchmarks.harness import run_parts
from benchmarks.tables import heading, row, shown
from benchmarks.verify import fault
from hydrosched import Result, solve
from hydrosched.engine.driver import Driver
from hydrosched.model.case import Case
from hydrosched.model.tree import Tree
from hydrosched.program.deterministic_equivalent import deterministic_equivalent
from hydrosched.program.subtrees import depth_first
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.libraries import run_highs

BASE = {"cuts": "multi", "traversal": "fastpass", "warm_start": "candidates", "advanced_start": "shared"}
# The nodes in each of four stages, which begin in these periods.
WIDTHS = {1: (1, 1, 1, 1), 9: (1, 2, 4, 9), 27: (1, 3, 9, 27), 45: (1, 3, 15, 45)}
STAGE_STARTS = (1, 2, 3, 10)
EPSILONS = (0.0001, 0.0004, 0.0016, 0.0064, 0.0256, 0.1024, 0.4096)
# His table, the change from his base case, and his mean ratio of times.
VARIANTS = [
    (4, {"warm_start": "none"}, 21.3),
    (4, {"warm_start": "previous"}, 1.30),
    (5, {"advanced_start": "none"}, 1.30),
    (5, {"advanced_start": "naive"}, 1.17),
    (6, {"cuts": "single"}, 1.56),
    (8, {"traversal": "cautious"}, 1.00),
    (8, {"traversal": "shuffle"}, 1.64),
]
BY_EPSILON = {
    "cautious": (1.00, 0.98, 0.97, 0.95, 1.06, 1.01, 1.01),
    "shuffle": (1.64, 1.52, 1.32, 1.16, 1.08, 0.96, 1.00),
}
# His table 10 for the Mokelumne basin, by scenarios.
DIRECT = {1: (0.32, 0.46, 0.40), 9: (1.00, 2.41, 6.31), 27: (2.26, 6.94, 27.54), 45: (3.68, 11.37, 47.18)}
METHODS = ({"solver": "ipm", "run_crossover": "off"}, {"solver": "ipm"}, {"solver": "simplex"})


def cut_down(scenarios: int) -> Case:
    """sierra_market in four stages, on scenarios spread evenly over those of its large twin."""
    case = reference.load("sierra_market_large")
    source = case.nodes()
    paths = [depth_first(source, np.flatnonzero(source.is_leaf))]
    while source.parent[paths[0][0]] >= 0:
        paths.insert(0, source.parent[paths[0]])
    widths = [
        WIDTHS[scenarios][np.searchsorted(STAGE_STARTS, period + 1, "right") - 1]
        for period in range(len(paths))
    ]
    firsts, origin, parent, probability = np.cumsum([0, *widths]), [], [], []
    for period, width in enumerate(widths):
        middle = (np.arange(width) + 0.5) / width
        above = (middle * widths[period - 1]).astype(int) if period else np.zeros(1, dtype=int)
        origin.append(paths[period][(middle * source.scenarios).astype(int)])
        parent.append(firsts[period - 1] + above if period else above - 1)
        probability.append(1 / np.bincount(above)[above])
    nodes = np.concatenate(origin)
    data = {name: values[nodes] for name, values in source.data.items()}
    return replace(
        case, tree=Tree(np.concatenate(parent), np.concatenate(probability), source.depth[nodes], data)
    )


def benders(case: Case, simulate: bool = True, **changes: object) -> Result:
    """On one core, as his runs were. Without `simulate`, no ties are broken."""
    result = solve(case, "benders", options=BASE | changes, workers=1, simulate=simulate, accounts=False)
    if result.status != "optimal":
        raise click.ClickException(f"benders with {changes}: {result.message}")
    return result


def beside_base(case: Case, **changes: object) -> tuple[Result, float]:
    """A run, and its CPU time over that of the base case. That runs just before, since machines drift."""
    began = time.process_time()
    benders(case, simulate=False)
    between = time.process_time()
    result = benders(case, simulate=False, **changes)
    return result, (time.process_time() - between) / (between - began)


def morton() -> None:
    cases = {count: cut_down(count) for count in (9, 27, 45)}
    benders(cases[9])  # which loads the compiled code
    sizes = (f"{count} scenarios" for count in cases)
    heading("table", "change", *sizes, "mean", "Morton", "iterations", "subproblems, 45")
    for table, changes, his in [(7, {}, 1.0), *VARIANTS]:
        results, ratios = zip(*(beside_base(case, **changes) for case in cases.values()), strict=True)
        name = ", ".join(f"`{key}={value}`" for key, value in changes.items()) or "base case again"
        solved = "-".join(map(str, results[-1].details["details"]["subproblems"]))
        iterations = statistics.mean(each.iterations for each in results)
        cells = (f"{each:.2f}" for each in (*ratios, statistics.mean(ratios), his))
        row([table, name, *cells, f"{iterations:.1f}", solved])

    heading("table 9: ε", "cautious", "Morton", "shuffle", "Morton")
    for index, epsilon in enumerate(EPSILONS):
        cells = []
        for traversal, his in BY_EPSILON.items():
            ratios = [beside_base(case, traversal=traversal, epsilon=epsilon)[1] for case in cases.values()]
            cells += [f"{statistics.mean(ratios):.2f}", f"{his[index]:.2f}"]
        row([epsilon, *cells])


def direct() -> None:
    heading(
        "table 10: scenarios", "benders", "IPM", "Morton", "IPM, then simplex", "Morton", "simplex", "Morton"
    )
    for count, his in DIRECT.items():
        case, cells = cut_down(count), []
        ours, problem = benders(case), deterministic_equivalent(Driver(case, Settings(1e-4)).program)
        for method, ratio in zip(METHODS, his, strict=True):
            started = time.perf_counter()
            answer = run_highs(problem, method | {"ipm_optimality_tolerance": 1e-4})
            seconds = time.perf_counter() - started
            cells += [f"{seconds / ours.seconds:.2f}" if answer.v is not None else "failed", f"{ratio:.2f}"]
        row([count, f"{ours.seconds:.2f} s", *cells])


def checked(name: str, algorithm: str, seconds: float | None = None, **options: object) -> Result:
    result = solve(reference.load(name), algorithm, options=options, time_limit=seconds)
    if result.status != "limit" and (found := fault(name, result)):
        raise click.ClickException(f"{algorithm} on {name}: {found}")
    return result


def simplex() -> None:
    """HiGHS is stopped once it has taken three times as long, if that is over half a minute."""
    heading("case", "iterations", "benders to 1e-4", "HiGHS simplex", "speed-up")
    for name in ("brazil_3", "sierra_market_large"):
        ours = checked(name, "benders")
        allowed = max(3 * ours.seconds, 30.0)
        peer = replace(
            peers.HIGHS_SIMPLEX, variants=peers.HIGHS_SIMPLEX.variants[: 3 if allowed == 30 else 1]
        )
        (seconds,) = peers.Contest.on(name, 1e-4, allowed).times([peer], 1)
        more, seconds = ("over ", allowed) if seconds == np.inf else ("", seconds)
        row(
            [
                name,
                ours.iterations,
                shown(ours.seconds),
                more + shown(seconds),
                f"{more}{seconds / ours.seconds:.1f}×",
            ]
        )


def cobre() -> None:
    """COBRE_PYTHON is an interpreter that has what cobre_peer.py, beside the reference cases, needs."""
    case, cores, peer = reference.FOLDER / "brazil_120.yaml", len(os.sched_getaffinity(0)), None
    if python := os.environ.get("COBRE_PYTHON"):
        command = [python, str(reference.FOLDER.parent / "cobre_peer.py"), str(case), "80", str(cores)]
        peer = json.loads(
            subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()[-1]
        )
    ours = solve(reference.load("brazil_120"))
    heading("brazil_120", "iterations", "bound", "seconds")
    if peer:
        row(["Cobre", peer["iterations"], f"{peer['bound']:,.0f}", shown(peer["seconds"])])
        level = next(each for each in ours.trace if each["bound"] >= peer["bound"])
        row(["sddp, to that bound", level["iteration"], f"{level['bound']:,.0f}", shown(level["seconds"])])
    row([f"sddp, {ours.status}", ours.iterations, f"{ours.bound:,.0f}", shown(ours.seconds)])
    low, high = ours.details["objective_interval"]
    click.echo(
        f"\nSimulated cost {low:,.0f} to {high:,.0f}; {ours.details['details']['cuts']:,} cuts; ", nl=False
    )
    click.echo(
        f"peak memory of this process {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB."
    )
    if not peer:
        click.echo("Set COBRE_PYTHON to time Cobre too.")


if __name__ == "__main__":
    run_parts(__doc__, [cobre, morton, direct, simplex], ["highspy"])
