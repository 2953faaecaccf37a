"""hydrosched simulate"""

import os

import click

from hydrosched.cli import options
from hydrosched.cli.ending import finish, save_result, show_verdict

PATHS = 500


@click.command("simulate")
@options.case_argument
@click.option("--policy", required=True, metavar="FOLDER", help="The result of `solve -a sddp`.")
@options.folder_option("_simulated")
@click.option("--paths", type=click.IntRange(min=1), metavar="N", help=f"Fresh draws.  [default: {PATHS}]")
@click.option("--history", metavar="H.h5", help="Run on each year of this record instead.")
@options.workers_option
@options.seed_option
@options.report_option
@options.printing_options()
def command(
    path: str,
    overrides: tuple[str, ...],
    policy: str,
    output: str | None,
    paths: int | None,
    history: str | None,
    workers: int | None,
    seed: int,
    no_report: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Run a policy on fresh draws or on measured years.

    Writes a result folder. Exits 3 if the policy misses a hard limit on some path.
    """
    from hydrosched.inputs.case import load_case
    from hydrosched.inputs.runs.folder import read_result
    from hydrosched.inputs.trees.record import read_record
    from hydrosched.outputs.runs.folder import check_folder
    from hydrosched.studies.simulate import simulate

    if paths and history:
        raise click.UsageError("Give --paths or --history, not both.")
    case = load_case(path, overrides)
    folder = output or options.default_folder(f"{case.name}_simulated")
    if os.path.realpath(folder) == os.path.realpath(policy):
        raise click.UsageError("-o is the policy's own folder, and the policy would be lost. Give another.")
    check_folder(folder, report=not no_report)
    record = read_record(history) if history else None
    result = simulate(
        case, read_result(policy), paths=paths or PATHS, record=record, seed=seed, workers=workers
    )
    summary = save_result(result, folder, overrides, not no_report)
    finish(summary, lambda: show_verdict(case, result, folder), as_json, quiet)
