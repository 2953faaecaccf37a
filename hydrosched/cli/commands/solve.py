"""hydrosched solve"""

import logging
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli import options
from hydrosched.cli.ending import finish, save_result, show_verdict
from hydrosched.model.errors import InputError
from hydrosched.model.strictness import StrictError

if TYPE_CHECKING:
    from pathlib import Path

    from hydrosched.model.checkpoint import Checkpoint

_log = logging.getLogger(__name__)


@click.command("solve")
@options.case_argument
@options.folder_option()
@options.algorithm_options
@options.tolerance_option
@options.time_limit_option("Stop after this long.")
@options.iterations_option
@options.accept_risk_option
@options.workers_option
@click.option("--scheduler", metavar="ADDRESS", help="Work on this dask.distributed cluster.")
@options.seed_option
@click.option("--warm-start", metavar="FOLDER", help="Start from an earlier result's schedule or cuts.")
@click.option("--resume", is_flag=True, help="Go on from this command's last checkpoint, if there is one.")
@click.option(
    "--checkpoint-every",
    type=float,
    default=10.0,
    metavar="SECONDS",
    callback=options.positive,
    help="The least time between checkpoints.  [default: 10]",
)
@options.report_option
@options.printing_options()
def command(
    path: str,
    overrides: tuple[str, ...],
    output: str | None,
    resume: bool,
    checkpoint_every: float,
    no_report: bool,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Find the best schedule, and write a result folder.

    CASE is a YAML file, or - for standard input.

    \b
    Exit codes:
      0  solved or relaxed   3  infeasible or unbounded
      1  failed              4  out of time or iterations
      2  bad input           130, 143  interrupted
    """
    from hydrosched.cli.progress import describe, progress
    from hydrosched.engine.algorithms import choose
    from hydrosched.engine.checkpoints import Checkpoints
    from hydrosched.engine.solve import solve
    from hydrosched.inputs.case import load_case
    from hydrosched.inputs.runs.folder import read_result
    from hydrosched.outputs.runs.checkpoint import CheckpointStore
    from hydrosched.outputs.runs.folder import check_folder

    case = load_case(path, overrides)
    folder = output or options.default_folder(case.name)
    check_folder(folder, with_policy=choose(case, settings["algorithm"]).keeps_cuts, report=not no_report)
    if settings["warm_start"] is not None:
        settings["warm_start"] = read_result(settings["warm_start"])
    store = CheckpointStore(folder)
    checkpoints = Checkpoints(store.save, checkpoint_every, _last_checkpoint(store.path) if resume else None)

    with progress() as report_progress:
        result = solve(
            case, **settings, checkpoints=checkpoints, on_progress=lambda row: report_progress(describe(row))
        )
    resumed = checkpoints.resume_from
    if resumed:
        result = replace(result, details={**result.details, "resumed_from": resumed.iterations})
    try:
        summary = save_result(result, folder, overrides, not no_report)
    except StrictError:
        if store.has_saved and not resumed:
            store.remove()
        raise
    if result.status not in ("limit", "interrupted") or not (resumed or store.has_saved):
        store.remove()
    finish(summary, lambda: show_verdict(case, result, folder), as_json, quiet)


def _last_checkpoint(path: "Path") -> "Checkpoint | None":
    from hydrosched.inputs.runs.checkpoint import read_checkpoint

    if not os.path.exists(path):
        _log.info("There is no checkpoint to resume from, so the run starts afresh.")
        return None
    try:
        checkpoint = read_checkpoint(path)
    except InputError as error:
        raise InputError(*error.problems, "Run without --resume to start afresh.") from None
    _log.info("Found the checkpoint of iteration %s in %s.", checkpoint.iterations, path.parent)
    return checkpoint
