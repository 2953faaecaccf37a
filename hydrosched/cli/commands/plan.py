"""hydrosched plan"""

from datetime import date
from typing import Any

import click

from hydrosched.cli import messages, options


@click.command("plan")
@options.case_argument
@click.option("--day", metavar="DATE", callback=options.to_date, help="Take this day for today.")
@click.option("--force", is_flag=True, help="Make a plan even if none is due.")
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    callback=options.not_empty,
    help="Where the dated folders and `latest` go.  [default: the case's plan.folder]",
)
@options.algorithm_options
@options.tolerance_option
@options.time_limit_option("Give up after this long.")
@options.accept_risk_option
@options.workers_option
@options.seed_option
@options.report_option
@options.printing_options()
def command(
    path: str,
    overrides: tuple[str, ...],
    day: date | None,
    force: bool,
    output: str | None,
    no_report: bool,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Make today's plan, if one is due.

    The case's `plan` section names the gauges and the table of storages. It builds the tree, solves, writes
    a dated folder with the orders and the changes, and on success points `latest` at it. Run it every day.
    """
    from pathlib import Path

    from hydrosched.cli.ending import finish
    from hydrosched.cli.planning import PlanRun, plans_so_far
    from hydrosched.cli.streams import print_json, print_text
    from hydrosched.inputs.planned_case import PlannedCase
    from hydrosched.model.planning import LATEST
    from hydrosched.outputs.locks import locked
    from hydrosched.outputs.publish import check_parent
    from hydrosched.studies.planning.due import occasion

    reporter = messages.current()
    reporter.drop_repeats()  # the case is read more than once
    case, today = PlannedCase(path, overrides), day or date.today()
    folder = Path(output) if output else case.folder
    check_parent(folder / LATEST)
    with locked(folder, wait=False):
        issued = plans_so_far(folder, case.name)
        found = occasion(case.days, today, issued)
        if found.is_due or force:
            run = PlanRun(case, overrides, folder, today, issued)
            finish(run.make(found, settings, not no_report), run.show, as_json, quiet)
    reporter.log(f"not_due: {found.reason}")
    if as_json:
        latest = issued[-1].folder if issued else None
        print_json({"case": case.name, "status": "not_due", "message": found.reason, "latest": latest})
    elif not quiet:
        print_text(f"No plan is due. {found.reason} --force makes one all the same.\n")
