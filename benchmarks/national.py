"""Time `auto` and `sddp` on Brazil's plants, one by one, beside other solvers. Prints Markdown tables."""

import json
import logging
import math
import os
import resource
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks import peers, reference
from benchmarks.harness import REPEATS, fastest, run_command, run_parts
from benchmarks.speed import PEER_SECONDS, PEERS, right
from benchmarks.tables import heading, row, shown
from hydrosched import Result, load_case, solve
from hydrosched.model.case import Case
from hydrosched.scenarios.means import mean_path

_CASE = "brazil_plants_tree"
# Six of its 48 scenarios, which have 65 nodes.
_EVERY = 8
_TOLERANCE = 1e-6
_LONG_CASE, _SECONDS = "brazil_plants_60", 600
_RECORD = reference.FOLDER.parent / "data" / "brazil_plants" / "inflows.csv"
_MISSED_FLOW = 724_100  # the case's own penalty for a hm³


def small_tree() -> None:
    """This tree has no known optimum, so `extensive` finds it, outside anyone's time."""
    case = reference.thinned(reference.load(_CASE), _EVERY)
    known = solve(case, "extensive", tolerance=_TOLERANCE / 10)
    ours, alone = fastest(case, "auto"), fastest(case, "auto", workers=1)
    for result in (known, ours, alone):
        if result.status != "optimal" or abs(result.objective / known.objective - 1) > _TOLERANCE:
            raise click.ClickException(f"{result.algorithm} ended {result.status} at {result.objective}")
    times = peers.Contest(case, known.objective, _TOLERANCE, PEER_SECONDS).times(PEERS, REPEATS)
    best = min(each for each in times if each is not None)
    ratio = f"> {PEER_SECONDS / ours.seconds:.1f}×" if math.isinf(best) else f"{best / ours.seconds:.1f}×"
    heading("nodes", "iterations", "auto", "on one thread", *(peer.name for peer in PEERS), "speed-up")
    row([ours.nodes, ours.iterations, *map(shown, [ours.seconds, alone.seconds, *times]), ratio])


def whole_tree() -> None:
    ours, alone = right(_CASE, "auto"), right(_CASE, "auto", workers=1)
    heading("case", "nodes", "iterations", "auto", "on one thread")
    row([_CASE, ours.nodes, ours.iterations, shown(ours.seconds), shown(alone.seconds)])


def trained(case: Case, mean_flows: float) -> Result:
    """Ten minutes on all cores."""
    ours = solve(case, time_limit=_SECONDS)
    low, high = (f"{each / 1e9:.2f}" for each in ours.details["objective_interval"])
    heading("first bound", "iterations", "bound", "over mean flows", "paths", "cost", "over the bound", "MB")
    row(
        [f"{shown(ours.trace[0]['seconds'])} s", ours.iterations, f"{ours.bound / 1e9:.2f}e9"]
        + [f"{ours.bound / mean_flows - 1:.1%}", ours.details["paths"]]
        + [f"{ours.objective / 1e9:.2f}e9 ({low} to {high})", f"{ours.objective / ours.bound - 1:.1%}"]
        + [f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f}"]
    )
    click.echo(f"\n{ours.message}")
    return ours


def fitted_case(folder: Path) -> Case:
    """On a first-order autoregression of the record, with 20 outcomes in a month.

    A negative incremental flow may take more than its river brings. What is lacking costs as a missed flow.
    """
    history, tree = folder / "history.h5", folder / "tree.h5"
    run_command("import", _RECORD, "--unit", "m3/s", "-o", history)
    recipe = "--method autoregression --order 1 --outcomes 20 --start 2023-10-01 --periods 60"
    run_command("tree", "build", history, *recipe.split(), "-o", tree)
    flows = np.genfromtxt(_RECORD, delimiter=",", names=True)
    lacking = [
        f"channels.{name}_lack={{from: {name}, min_flow: -10000, max_flow: 0, cost: -{_MISSED_FLOW}}}"
        for name in flows.dtype.names
        if flows[name].min() < 0
    ]
    return load_case(reference.FOLDER / f"{_LONG_CASE}.yaml", [f"tree.file={tree}", *lacking])


def fitted_policy() -> None:
    with tempfile.TemporaryDirectory() as folder:
        case = fitted_case(Path(folder))
    trained(case, solve(replace(case, tree=mean_path(case.tree))).objective)


def policy() -> None:
    """COBRE_PYTHON is an interpreter that has what cobre_plants.py needs."""
    ours = trained(reference.load(_LONG_CASE), reference.expected()[_LONG_CASE]["above"])
    if python := os.environ.get("COBRE_PYTHON"):
        script, case = reference.FOLDER.parent / "cobre_plants.py", reference.FOLDER / f"{_LONG_CASE}.yaml"
        command = [python, script, case, str(_SECONDS // 2), str(ours.options["workers"])]
        ran = subprocess.run(command, check=True, capture_output=True, text=True)
        peer = json.loads(ran.stdout.splitlines()[-1])
        click.echo(f"Cobre's bound is {peer['bound'] / 1e9:.2f}e9 after {shown(peer['seconds'])} s.")
        by_then = max(each["bound"] for each in ours.trace if each["seconds"] <= peer["seconds"])
        click.echo(f"Ours was {by_then / 1e9:.2f}e9 by then.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # of the small ponds, at every solve
    if (reference.FOLDER / f"{_CASE}.yaml").is_file():
        run_parts(__doc__, [policy, fitted_policy, small_tree, whole_tree], ["piqp", "clarabel", "highspy"])
    else:
        click.echo(f"Skipped: there is no {_CASE}.yaml in {reference.FOLDER}.")
