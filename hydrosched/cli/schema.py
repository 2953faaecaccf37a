"""hydrosched schema"""

import click

from hydrosched.cli.streams import say


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from hydrosched.inputs.schema import case_schema
    from hydrosched.outputs.text import json_text

    say(json_text(case_schema()))
