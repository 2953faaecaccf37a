"""hydrosched whatif"""

from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli import messages, options
from hydrosched.cli.ending import finish, run_details, writing

if TYPE_CHECKING:
    from hydrosched.model.variants import WhatIf
    from hydrosched.outputs.studies.whatif import SideBySide

_MOST_ROWS = 16


@click.command("whatif")
@options.case_argument
@click.argument("file", metavar="[VARIANTS.yaml]", required=False)
@click.option(
    "--if",
    "given",
    nargs=2,
    multiple=True,
    metavar="NAME KEY=VALUE",
    help="An override for the variant of this name. May be repeated, with the same name too.",
)
@options.folder_option("_whatif")
@options.algorithm_options
@options.tolerance_option
@options.time_limit_option("For each variant.")
@options.accept_risk_option
@options.workers_option
@options.seed_option
@options.report_option
@options.printing_options()
def command(
    path: str,
    overrides: tuple[str, ...],
    file: str | None,
    given: tuple[tuple[str, str], ...],
    output: str | None,
    no_report: bool,
    as_json: bool,
    quiet: bool,
    **settings: Any,
) -> None:
    """Compare a case with variants of it, such as a dry year.

    It solves the case as it stands and under each named set of overrides, and puts their orders, accounts
    and risks side by side. VARIANTS.yaml has a line such as `dry: {KEY: VALUE}` for each.

    \b
      hydrosched whatif case.yaml --if dry reservoirs.lake.inflow.scale=0.7
    """
    from hydrosched.cli.progress import progress
    from hydrosched.inputs.variants import load_variants, read_variants
    from hydrosched.outputs.studies.folder import check_study_folder, write_study
    from hydrosched.outputs.studies.whatif import TABLES, side_by_side, whatif_summary
    from hydrosched.outputs.studies.whatif_page import whatif_html
    from hydrosched.studies.whatif import what_if

    messages.current().drop_repeats()
    variants = read_variants(file, given)
    cases = load_variants(path, overrides, variants)
    folder = output or options.default_folder(f"{cases[0].name}_whatif")
    check_study_folder(folder, TABLES, not no_report)
    with progress() as report_progress:
        study = what_if(variants, cases, on_progress=report_progress, **settings)
    tables, names = side_by_side(study), [variant.name for variant, _ in study.results]
    with writing(folder):
        summary = whatif_summary(study, tables) | run_details(overrides)
        page = None if no_report else whatif_html(study, summary, tables)
        summary = write_study(folder, summary, {name: each.csv(names) for name, each in tables.items()}, page)
    finish(summary, lambda: _show(study, summary, tables, folder), as_json, quiet)


def _show(study: "WhatIf", summary: dict[str, Any], tables: dict[str, "SideBySide"], folder: str) -> None:
    from hydrosched.cli.page import Page
    from hydrosched.outputs.studies.whatif import cautions, outcomes_table

    page, names = Page(), [variant.name for variant, _ in study.results]
    page.heading(f"{summary['case']}: what if")
    page.facts(("message", summary["message"]), ("result", folder))
    page.line("")
    page.table(*outcomes_table(summary))
    for caution in cautions(study):
        page.line(f"  {caution}")
    for file, table in tables.items():
        shown = table.shown
        page.heading(shown.title)
        if shown.rows:
            page.table(shown.labels, names, shown.cells(), most=_MOST_ROWS, rest=file)
        else:
            page.line(f"  {shown.if_empty}")
    page.show()
