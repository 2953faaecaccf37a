"""hydrosched init"""

import os
from pathlib import Path

import click

from hydrosched.cli.streams import print_text, shell_quoted
from hydrosched.model.errors import InputError, Problem
from hydrosched.outputs.text import printable


@click.command("init")
@click.argument("folder", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write a working example to FOLDER/case.yaml.

    Beside it go gauge.csv, a synthetic flow record, and season.yaml, a case for a tree built from that.
    """
    from importlib.resources import files

    from hydrosched.cli.examples.gauge import gauge_csv
    from hydrosched.outputs.publish import check_parent, write_file

    path, examples = folder / "case.yaml", files("hydrosched.cli.examples")
    contents = {
        path: examples.joinpath("case.yaml").read_bytes(),
        folder / "season.yaml": examples.joinpath("season.yaml").read_bytes(),
        folder / "gauge.csv": gauge_csv(),
    }
    if taken := [each for each in contents if os.path.lexists(each)]:
        raise InputError(
            *(Problem("already exists; move it, or choose another folder", str(each)) for each in taken)
        )
    check_parent(path)
    for each, content in contents.items():
        write_file(each, [content])
    wrote = f"Wrote {path}, with season.yaml and gauge.csv beside it."
    print_text(printable(f"{wrote} To solve it:\n  hydrosched solve {shell_quoted(str(path))}\n"))
