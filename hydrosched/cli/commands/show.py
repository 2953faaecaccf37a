"""hydrosched show"""

import logging
from pathlib import Path

import click

from hydrosched.cli import options
from hydrosched.cli.streams import print_bytes, print_json, print_text
from hydrosched.outputs.text import printable, utf8

_log = logging.getLogger(__name__)

_TABLES = (
    "schedule",
    "violations",
    "trace",
    "water-values",
    "accounts",
    "shadow-prices",
    "water-value-curves",
)
_UNKNOWN = {
    "accounts": "This result has no accounts: it has no schedule, or an earlier release wrote it.",
    "shadow-prices": "This result has no shadow prices: its run gave none, or an earlier release wrote it.",
}


@click.command("show", epilog=f"\b\nTABLE is one of:\n{', '.join(_TABLES[:4])},\n{', '.join(_TABLES[4:])}.")
@click.argument("folder")
@click.argument("name", metavar="[TABLE]", required=False, type=click.Choice(_TABLES, case_sensitive=False))
@click.option("--period", type=click.IntRange(min=1), metavar="N", help="Only this period; 1 is the present.")
@click.option(
    "--scenario", metavar="X", help="Only one path: a leaf's node number, or driest, median or wettest."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json", "xlsx"], case_sensitive=False),
    default="table",
    help="For a person, the next command or a spreadsheet.  [default: table]",
)
@options.file_option("X.xlsx", "The workbook to write, with --format xlsx.", required=False)
def command(
    folder: str, name: str | None, period: int | None, scenario: str | None, form: str, output: Path | None
) -> None:
    """Print one of a result's tables, or write them all to a workbook."""
    from hydrosched.inputs.runs.folder import read_result
    from hydrosched.outputs.runs.scenario import described, scenario_path
    from hydrosched.outputs.runs.selection import table, table_names

    _check_usage(name, period, form, output)
    result = read_result(folder)
    if period and period > result.horizon.periods:
        raise click.BadParameter(
            f"the result has periods 1 to {result.horizon.periods}.", param_hint="--period"
        )
    path = None if scenario is None else scenario_path(result, scenario)
    names = [name] if name else table_names(result, path, period)
    sheets = {each.replace("-", "_"): table(result, each, path, period) for each in names}
    if which := None if path is None else described(result, path):
        _log.info("%s", which)
    if name in _UNKNOWN and getattr(result, name.replace("-", "_")) is None:
        _log.info("%s", _UNKNOWN[name])
    if output:
        from hydrosched.outputs.runs.workbook import write_workbook

        write_workbook(result, sheets, output, which)
        print_text(printable(f"Wrote {output}.\n"))
        return
    (sheet,) = sheets.values()
    if form == "csv":
        print_bytes(utf8(sheet.csv()))
    elif form == "json":
        print_json(sheet.records())
    else:
        print_text(sheet.aligned())


def _check_usage(name: str | None, period: int | None, form: str, output: Path | None) -> None:
    if form == "xlsx" and not output:
        raise click.UsageError("A workbook needs a file: add -o plan.xlsx.")
    if output and form != "xlsx":
        raise click.UsageError(
            "-o goes with --format xlsx. The other formats are printed: redirect them with >."
        )
    if not (name or output):
        raise click.UsageError(
            f"Name a table: {', '.join(_TABLES)}. Or write all with --format xlsx -o plan.xlsx."
        )
    if period and name == "trace":
        raise click.UsageError("The trace has iterations, not periods. Leave --period out.")
