"""hydrosched roll"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import click

from hydrosched.cli import messages, options
from hydrosched.cli.ending import finish, run_details, writing
from hydrosched.cli.recipe import recipe_options, steps_option, take_recipe


@click.command("roll")
@options.case_argument
@click.option("--history", required=True, metavar="H.h5", help="The measured flows, from `import`.")
@click.option(
    "--from",
    "start",
    required=True,
    metavar="DATE",
    callback=options.to_moment,
    help="The first day; for hours, also its time.",
)
@click.option(
    "--to",
    "end",
    required=True,
    metavar="DATE",
    callback=options.to_moment,
    help="The last day, or the time to end at.",
)
@options.folder_option("_rolled")
@click.option(
    "--periods", type=click.IntRange(min=1), metavar="N", help="Of each plan.  [default: the case's]"
)
@options.step_option("the case's")
@steps_option
@recipe_options("historical")
@options.algorithm_options
@click.option(
    "--retrain",
    type=click.IntRange(min=1),
    metavar="N",
    help="Follow a policy of sddp, and train it anew after every N steps.",
)
@options.tolerance_option
@options.iterations_option
@options.accept_risk_option
@options.time_limit_option("For each solve.")
@options.workers_option
@options.report_option
@options.printing_options()
def command(
    path: str,
    overrides: tuple[str, ...],
    history: str,
    end: date,
    output: str | None,
    no_report: bool,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Backtest a case on measured flows.

    At each step it builds a tree from the record before that date, solves, and applies the first period to
    the flow that came. Planning on the mean flow and perfect foresight are shown beside it.
    """

    from hydrosched.cli.progress import progress
    from hydrosched.inputs.moving import MovingCase
    from hydrosched.inputs.trees.record import read_record
    from hydrosched.outputs.studies.backtest import TABLES, backtest_summary
    from hydrosched.outputs.studies.backtest_page import backtest_html
    from hydrosched.outputs.studies.folder import check_study_folder, write_study
    from hydrosched.studies.roll import roll

    messages.current().drop_repeats()
    given, removed = _horizon_overrides(settings["periods"], settings["step"], settings["steps"])
    overrides += given
    moving, record = MovingCase(path, overrides + removed), read_record(history)
    moving.count_as_input(history)
    settings |= moving.recipe_fields
    recipe = take_recipe(settings)
    folder = output or options.default_folder(f"{moving.name}_rolled")
    check_study_folder(folder, TABLES, not no_report)
    with progress() as report_progress:
        backtest = roll(moving, record, recipe, end, on_progress=report_progress, **settings)
    with writing(folder):
        summary = backtest_summary(backtest) | run_details(overrides)
        tables = {name: table(backtest) for name, table in TABLES.items()}
        summary = write_study(
            folder, summary, tables, None if no_report else backtest_html(backtest, summary)
        )
    finish(summary, lambda: _show(summary, folder), as_json, quiet)


def _horizon_overrides(
    periods: int | None, step: str | None, runs: Sequence[tuple[str, int]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that state the options, and those that remove the case's other way of saying it."""
    if not runs:
        given = tuple(
            f"horizon.{key}={value}" for key, value in (("periods", periods), ("step", step)) if value
        )
        return given, ("horizon.steps=null",) if periods and step else ()
    if periods or step:
        raise click.UsageError("Give --steps, or --step and --periods, not both.")
    listed = ", ".join(f"{{step: {name}, periods: {count}}}" for name, count in runs)
    return (f"horizon.steps=[{listed}]",), ("horizon.step=null", "horizon.periods=null")


def _show(summary: dict[str, Any], folder: str) -> None:
    from hydrosched.cli.page import Page
    from hydrosched.outputs.studies.backtest import findings, totals_table

    page = Page()
    page.heading(
        f"{summary['case']}: {summary['status']}", "green" if summary["status"] == "simulated" else "red"
    )
    span = f", {summary['first_day']} to {summary['last_day']}" if summary["steps"] else ""
    page.facts(("steps", f"{summary['steps']:,}{span}"), ("message", summary["message"]), ("result", folder))
    if summary["steps"]:
        page.heading("Totals")
        page.table(("plan",), *totals_table(summary))
        page.line("")
    for finding in findings(summary):
        page.line(finding)
    page.show()
