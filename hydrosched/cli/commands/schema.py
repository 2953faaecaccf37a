"""hydrosched schema"""

import click

from hydrosched.cli.streams import print_json


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from hydrosched.inputs.documents.schema import case_schema

    print_json(case_schema())
