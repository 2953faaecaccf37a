"""hydrosched export"""

from pathlib import Path

import click

from hydrosched.cli import options
from hydrosched.cli.streams import print_text
from hydrosched.outputs.text import printable


@click.command("export")
@options.case_argument
@options.file_option("X.mps", "The file to write.")
def command(path: str, overrides: tuple[str, ...], output: Path) -> None:
    """Write the whole tree as one program, in MPS."""
    from hydrosched.inputs.case import load_case
    from hydrosched.outputs.mps import write_mps
    from hydrosched.studies.export import mps_lines

    write_mps(mps_lines(load_case(path, overrides)), output)
    print_text(printable(f"Wrote {output}.\n"))
