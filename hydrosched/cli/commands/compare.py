"""hydrosched compare"""

from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli import options
from hydrosched.cli.ending import finish, run_details, writing

if TYPE_CHECKING:
    from hydrosched.model.comparison import Comparison

TIME_LIMIT = 60.0
_TRACE = "trace.csv"


@click.command("compare")
@options.case_argument
@click.option(
    "-a",
    "--algorithm",
    "listed",
    multiple=True,
    metavar="A,B,...",
    help="[default: all that can take the case]",
)
@options.folder_option("_compared")
@options.tolerance_option
@options.time_limit_option(f"For each algorithm.  [default: the case's, or {TIME_LIMIT:g}]")
@options.iterations_option
@options.workers_option
@options.seed_option
@options.report_option
@options.printing_options()
def command(
    path: str,
    overrides: tuple[str, ...],
    listed: tuple[str, ...],
    output: str | None,
    no_report: bool,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Run the algorithms side by side, and plot their gaps.

    Exits 1 if any bound exceeds any feasible cost.
    """
    from hydrosched.cli.progress import describe, progress
    from hydrosched.inputs.case import load_case
    from hydrosched.outputs.studies.comparison import comparison_html, comparison_summary, trace_csv
    from hydrosched.outputs.studies.folder import check_study_folder, write_study
    from hydrosched.studies.compare import compare

    names = ",".join(listed).replace(",", " ").split()
    if listed and not names:
        raise click.BadParameter("it names no algorithm.", param_hint="-a")
    case = load_case(path, overrides)
    folder = output or options.default_folder(f"{case.name}_compared")
    check_study_folder(folder, [_TRACE], not no_report)
    settings["time_limit"] = settings["time_limit"] or case.defaults.time_limit or TIME_LIMIT
    with progress() as report_progress:
        compared = compare(
            case, names, on_progress=lambda name, row: report_progress(f"{name}: {describe(row)}"), **settings
        )
    with writing(folder):
        summary = comparison_summary(compared) | run_details(overrides)
        page = None if no_report else comparison_html(compared)
        summary = write_study(folder, summary, {_TRACE: trace_csv(compared)}, page)
    finish(summary, lambda: _show(compared, folder), as_json, quiet)


def _show(compared: "Comparison", folder: str) -> None:
    from hydrosched.cli.page import Page
    from hydrosched.outputs.studies.comparison import NAMES, NUMBERS, run_rows

    page = Page()
    page.heading(f"{compared.case}: {compared.status}", "red" if compared.status == "failed" else "")
    page.facts(("message", compared.message), ("result", folder))
    page.line("")
    page.table(NAMES, NUMBERS, run_rows(compared))
    page.show()
