"""hydrosched simulate"""

import os

import click

from hydrosched.cli.solve import default_folder, deliver, not_empty
from hydrosched.cli.streams import hide_notices

PATHS = 500


@click.command("simulate")
@click.argument("path", metavar="CASE")
@click.option("--policy", required=True, metavar="FOLDER", help="The result of `solve -a sddp`.")
@click.option(
    "-o", "--output", metavar="FOLDER", callback=not_empty, help="Default: results/<name>_simulated."
)
@click.option("--paths", type=click.IntRange(min=1), metavar="N", help=f"Fresh draws. Default: {PATHS}.")
@click.option("--history", metavar="H.h5", help="Run on each year of this record instead.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="The most cores to use.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For the draws.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON, and nothing else.")
@click.option("--quiet", is_flag=True, help="Print only warnings, and what went wrong.")
def command(
    path: str,
    policy: str,
    output: str | None,
    paths: int | None,
    history: str | None,
    workers: int | None,
    seed: int,
    as_json: bool,
    quiet: bool,
) -> None:
    """Run a policy on fresh draws or on measured years.

    Writes a result folder. Exits 3 if the policy misses a hard limit on some path.
    """
    from hydrosched.inputs.case import load_case
    from hydrosched.inputs.record import read_record
    from hydrosched.inputs.result import read_result
    from hydrosched.outputs.folder import check_folder
    from hydrosched.studies.simulate import simulate

    if paths and history:
        raise click.UsageError("Give --paths or --history, not both.")
    if quiet:
        hide_notices()
    case = load_case(path)
    folder = output or default_folder(f"{case.name}_simulated")
    if os.path.realpath(folder) == os.path.realpath(policy):
        raise click.UsageError("-o is the policy's own folder, and the policy would be lost. Give another.")
    check_folder(folder)
    record = read_record(history) if history else None
    result = simulate(
        case, read_result(policy), paths=paths or PATHS, record=record, seed=seed, workers=workers
    )
    deliver(case, result, folder, as_json, quiet)
