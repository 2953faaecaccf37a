"""hydrosched report"""

import click

from hydrosched.cli import options
from hydrosched.cli.streams import print_text
from hydrosched.outputs.text import printable


@click.command("report")
@click.argument("folder", metavar="FOLDER", callback=options.not_empty)
@click.option("--quiet", is_flag=True, help="Print only what went wrong.")
def command(folder: str, quiet: bool) -> None:
    """Write a result folder's report.html again.

    It is drawn from the folder alone: the case is not needed. Prints the page's path.
    """
    from hydrosched.inputs.runs.folder import read_result
    from hydrosched.outputs.runs.folder import write_report

    path = write_report(folder, read_result)
    if not quiet:
        print_text(f"{printable(str(path))}\n")
