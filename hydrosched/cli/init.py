"""hydrosched init"""

import os
import shlex
from pathlib import Path

import click

from hydrosched.cli.streams import harmless, say
from hydrosched.model.errors import InputError, Problem


@click.command("init")
@click.argument("folder", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write a working example to FOLDER/case.yaml."""
    from importlib.resources import files

    from hydrosched.outputs.publish import check_parent, write_file

    path = folder / "case.yaml"
    if os.path.lexists(path):
        raise InputError(Problem("already exists; move it, or choose another folder", str(path)))
    check_parent(path)
    write_file(path, [files("hydrosched.cli").joinpath("example.yaml").read_bytes()])
    say(harmless(f"Wrote {path}. To solve it:\n  hydrosched solve {shlex.quote(str(path))}\n"))
