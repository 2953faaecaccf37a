"""`sddp` on Brazil's plants, with dask workers that are 10 ms from their scheduler. Prints Markdown."""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np

from benchmarks import reference
from benchmarks.harness import run_parts
from benchmarks.loopback import delayed, scheduler_in, workers_of
from benchmarks.tables import heading, row, shown
from hydrosched import solve
from hydrosched.solvers.workers.cluster import ClusterPool

_CASE, _PASSES, _DELAY = "brazil_plants_60", 32, 0.01
_BANDWIDTH = 1.25e9  # bytes a second, for the estimates


class Run(NamedTuple):
    seconds: np.ndarray  # at the end of each pass
    bounds: np.ndarray
    serial: float  # the coordinator's CPU seconds for each pass, without the first
    reply: float  # the mean bytes that a pass hands in


def trained(workers: int) -> Run:
    case, sizes, cpu, collect = reference.load(_CASE), [], [], ClusterPool._collect

    def measured(pool: ClusterPool, worker: str, future: Any) -> list:
        results = collect(pool, worker, future)
        sizes.append(len(future.result()))
        return results

    with (
        tempfile.TemporaryDirectory() as folder,
        scheduler_in(Path(folder)) as (direct, _),
        delayed(direct, _DELAY) as address,
        workers_of(address, Path(folder), workers),
        patch.object(ClusterPool, "_collect", measured),
    ):
        trace = solve(
            case,
            scheduler=address,
            workers=1,
            max_iterations=_PASSES,
            simulate=False,
            on_progress=lambda _: cpu.append(time.thread_time()),
        ).trace
    seconds, bounds = (np.array([each[key] for each in trace]) for key in ("seconds", "bound"))
    return Run(seconds, bounds, float(np.diff(cpu).mean()), float(np.mean(sizes)))


def passes() -> None:
    """The estimates are of passes in a second. Each reply goes to every other worker, on one link."""
    one, two = trained(1), trained(2)
    reached = min(one.bounds[-1], two.bounds[-1])
    to_bound = [each.seconds[np.argmax(each.bounds >= reached)] for each in (one, two)]
    heading(
        "workers", "passes", "seconds", "speed-up", "bound", f"seconds to {reached / 1e9:.2f}e9", "speed-up"
    )
    for workers, run, seconds in zip((1, 2), (one, two), to_bound, strict=True):
        row(
            [workers, len(run.seconds), shown(run.seconds[-1]), f"{one.seconds[-1] / run.seconds[-1]:.2f}×"]
            + [f"{run.bounds[-1] / 1e9:.2f}e9", shown(seconds), f"{to_bound[0] / seconds:.2f}×"]
        )

    each_pass = float(np.diff(one.seconds).mean())
    heading("a pass", "the coordinator's part", "MB in a reply", "estimate: 16 workers", "256 workers")
    estimates = []
    for workers in (16, 256):
        serial = two.serial + workers * two.reply / _BANDWIDTH
        estimates.append(f"{min(workers * each_pass / (each_pass + serial), each_pass / serial):.0f}×")
    row([shown(each_pass), shown(two.serial), f"{two.reply / 1e6:.1f}", *estimates])


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # of the small ponds
    if (reference.FOLDER / f"{_CASE}.yaml").is_file():
        run_parts(__doc__, [passes], ["distributed"])
    else:
        click.echo(f"Skipped: there is no {_CASE}.yaml in {reference.FOLDER}.")
