"""Run every algorithm on seeded random cases, and count its false claims. Prints a Markdown table."""

import json
import logging
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import yaml

from benchmarks.random_cases import rivals_case, trying_case
from benchmarks.random_graphs import graph_case
from benchmarks.real_keys import with_real_keys
from benchmarks.tables import heading, row
from hydrosched import Result, load_case, solve
from hydrosched.engine.algorithms import ALGORITHMS, refusals
from hydrosched.engine.driver import Driver
from hydrosched.engine.solve import usable_cores
from hydrosched.model.case import Case
from hydrosched.program.planes import with_first_planes

# A schedule that is feasible only to the audit's tolerance may cost a little less than the optimum.
_EXACT, _BOUGHT = 1e-9, 1e-7
# Beside a large penalty, each share of a miss may buy this many shares of the cost besides.
_LEVERAGE = 1e4
# How far below the optimum the bound of a run that has converged may be.
_NEAR = 5e-3
_ENDINGS = ("optimal", "converged", "infeasible", "unbounded", "limit", "failed")
_KINDS = ("plain", "real", "graphs", "rivals")
_FAULTS = ("false optimal", "false infeasible", "bound too high", "crash")


class Trial(NamedTuple):
    seed: int
    algorithm: str
    ending: str
    fault: str | None


def case_of(seed: int, real: bool = False) -> tuple[Case, float | None]:
    """With `real`, it also draws on the keys that state a real system."""
    text, lacking = trying_case(seed)
    with tempfile.TemporaryDirectory() as folder:
        if real:
            text, lacking = with_real_keys(text, seed, Path(folder)), None
        # One set of planes for all algorithms, whose costs could not otherwise be compared.
        return with_first_planes(_loaded(text, Path(folder, f"case_{seed}.yaml"))), lacking


def graph_cases(seed: int) -> list[Case]:
    """A case with a memory, and the same written node by node."""
    with tempfile.TemporaryDirectory() as folder:
        return [_loaded(text, Path(folder, f"graph_{seed}.yaml")) for text in graph_case(seed)]


def rivals(seed: int) -> Case:
    """Rivers that compete for one load."""
    with tempfile.TemporaryDirectory() as folder:
        return _loaded(rivals_case(seed), Path(folder, f"rivals_{seed}.yaml"))


def _loaded(text: dict[str, Any], path: Path) -> Case:
    path.write_text(yaml.safe_dump(text, sort_keys=False), encoding="utf-8")
    return load_case(path)


def trials(seed: int, algorithms: tuple[str, ...], real: bool = False, **limits: Any) -> list[Trial]:
    """Each algorithm that can take the case is held against HiGHS or Clarabel, and against the others."""
    case, lacking = case_of(seed, real)
    return _held_against(case, case, seed, algorithms, (lacking or 0) > 0, limits)


def graph_trials(seed: int, algorithms: tuple[str, ...], **limits: Any) -> list[Trial]:
    """The same for a case with a memory, whose peer solves it node by node."""
    case, written_out = graph_cases(seed)
    return _held_against(case, written_out, seed, algorithms, False, limits)


def _diagnosis_if_unproven(driver: Driver, diagnose: Any = Driver.diagnose) -> Any:
    """Once a shortage is proven, its cause is the same for all algorithms, and the peer has looked for it."""
    return None if driver.proven_infeasible else diagnose(driver)


def _held_against(
    case: Case, for_peer: Case, seed: int, algorithms: tuple[str, ...], is_short: bool, limits: dict[str, Any]
) -> list[Trial]:
    peer = solve(for_peer, "extensive", tolerance=1e-8, workers=1, accounts=False, simulate=False)
    results, crashed, refused = {}, [], refusals(case)
    for name in (each for each in algorithms if not refused[each]):
        try:
            with patch.object(Driver, "diagnose", _diagnosis_if_unproven):
                results[name] = solve(case, name, workers=1, **limits)
        except Exception as error:
            crashed.append(Trial(seed, name, repr(error), "crash"))
    # The cost of simulated paths is only an estimate.
    witnesses = [peer, *(each for each in results.values() if "paths" not in each.details)]
    return crashed + [
        Trial(seed, name, str(each.status), fault(each, witnesses, is_short))
        for name, each in results.items()
    ]


def fault(result: Result, witnesses: list[Result], is_short: bool = False) -> str | None:
    """The first witness is the peer. `is_short` says that the case was made to lack water."""
    costs = [
        each.objective + _LEVERAGE * each.max_violation * abs(each.objective)
        for each in witnesses
        if each.objective is not None and each.max_violation is not None and each.max_violation <= _EXACT
    ]
    least = min(costs, default=None)
    if result.status == "infeasible" and result.horizon.repeat_from:
        return None  # its peer sees only the first rounds
    if result.status == "converged" and costs and result.bound < least - _NEAR * max(1.0, abs(least)):
        return "false optimal"
    if result.status == "infeasible":
        return "false infeasible" if costs or witnesses[0].status == "optimal" else None
    if result.status == "optimal":
        if is_short or witnesses[0].status in ("infeasible", "unbounded"):
            return "false optimal"
        allowed = (result.options["tolerance"] + _BOUGHT) * max(1.0, abs(result.objective))
        proven = max(each.bound for each in witnesses if each.bound is not None)
        if result.objective < proven - allowed or (costs and result.objective > least + allowed):
            return "false optimal"
    bounds = [each for each in (result.bound, *(row["bound"] for row in result.trace)) if each is not None]
    is_above = bounds and costs and max(bounds) > least + _BOUGHT * max(1.0, abs(least))
    return "bound too high" if is_above else None


def kind_of(seed: int) -> str:
    """Of every 24 seeds, 12 have the keys of a real system, 9 are plain, 2 are graphs and 1 has rivals."""
    if seed % 2:
        return "real"
    return "graphs" if seed % 12 == 4 else "rivals" if seed % 24 == 6 else "plain"


def _start_worker() -> None:
    logging.disable(logging.WARNING)  # of the odd sizes in random cases
    # The time limit then counts this process's own work, however busy the machine is.
    began = time.perf_counter()
    time.perf_counter = lambda: began + time.process_time()


def _trials_of(seed: int, kind: str | None, algorithms: tuple[str, ...], seconds: float) -> list[Trial]:
    kind = kind or kind_of(seed)
    if kind == "graphs":
        return graph_trials(seed, algorithms, time_limit=seconds)
    if kind == "rivals":
        case = rivals(seed)
        return _held_against(case, case, seed, algorithms, False, {"time_limit": seconds})
    return trials(seed, algorithms, real=kind == "real", time_limit=seconds)


def _seeded(seed: int, **arguments: Any) -> tuple[int, list[Trial]]:
    try:
        return seed, _trials_of(seed, **arguments)
    except Exception as error:  # in reading the case or in the peer, which must not end a long run
        return seed, [Trial(seed, "extensive", repr(error), "crash")]


def recorded(path: Path) -> dict[int, list[Trial]]:
    """The trials in a record, by seed. A last line that was cut short is left out."""
    lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []
    return {seed: [Trial(*each) for each in found] for seed, found in map(json.loads, lines)}


def _print_tally(found: list[Trial]) -> None:
    counts: dict[str, Counter[str | None]] = defaultdict(Counter)
    for trial in found:
        counts[trial.algorithm].update(["cases", trial.ending, trial.fault])
    heading("algorithm", "cases", *_ENDINGS, *_FAULTS)
    for name in (each for each in ALGORITHMS if each in counts):
        row([f"`{name}`", *(counts[name][key] for key in ("cases", *_ENDINGS, *_FAULTS))])


@click.command(help=__doc__)
@click.option("--first", default=0, show_default=True, help="The first seed.")
@click.option("--count", default=10_000, show_default=True)
@click.option("-a", "--algorithm", "algorithms", multiple=True, help="Only these.")
@click.option("--time-limit", default=2.0, show_default=True, help="Seconds of CPU time for each solve.")
@click.option("--kind", type=click.Choice(_KINDS), help="Draw only this kind of case.")
@click.option("--processes", type=int, help="By default one for each core.")
@click.option(
    "--record",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Add each seed's trials to this file, skip the seeds that it has, and tally all of it.",
)
def main(
    first: int,
    count: int,
    algorithms: tuple[str, ...],
    time_limit: float,
    kind: str | None,
    processes: int | None,
    record: Path | None,
) -> None:
    by_seed = recorded(record) if record else {}
    seeds = [seed for seed in range(first, first + count) if seed not in by_seed]
    task = partial(_seeded, kind=kind, algorithms=algorithms or tuple(ALGORITHMS), seconds=time_limit)
    # Idle threads of the libraries spin, which would take the other process's core and count as CPU time.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    if record and record.exists():
        os.truncate(record, record.read_bytes().rfind(b"\n") + 1)
    with get_context("spawn").Pool(processes or usable_cores(), _start_worker) as pool:
        for seed, found in pool.imap_unordered(task, seeds):
            by_seed[seed] = found
            if record:
                with record.open("a", encoding="utf-8") as file:
                    file.write(json.dumps([seed, found]) + "\n")
            for trial in found:
                if trial.fault or trial.ending in ("limit", "failed"):
                    click.echo(" ".join(str(each) for each in trial if each is not None), err=True)
    found = [trial for each in by_seed.values() for trial in each]
    _print_tally(found)
    sys.exit(1 if any(trial.fault for trial in found) else 0)


if __name__ == "__main__":
    main()
