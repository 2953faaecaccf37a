"""hydrosched diff"""

import click

from hydrosched.cli import options
from hydrosched.cli.streams import print_json, print_text


@click.command("diff")
@click.argument("old")
@click.argument("new")
@options.json_option("every change")
def command(old: str, new: str, as_json: bool) -> None:
    """Say what changed between two results, by date."""
    from hydrosched.inputs.runs.folder import read_result
    from hydrosched.outputs.runs.changes import changes
    from hydrosched.outputs.runs.changes_text import changes_text

    found = changes(read_result(old), read_result(new))
    if as_json:
        print_json(found.record())
    else:
        print_text(changes_text(found))
