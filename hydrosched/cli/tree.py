"""hydrosched tree build, reduce and show"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli.options import Decorator, printing_options, seed_option, together
from hydrosched.cli.sources import STEP, output_option, sources_from, table_options, to_date
from hydrosched.cli.streams import say

if TYPE_CHECKING:
    from hydrosched.model.outlook import Outlook

_METHOD = click.Choice(["historical", "par", "ensemble", "stagewise"], case_sensitive=False)


def _to_branches(_context: click.Context, _option: click.Parameter, text: str | None) -> dict[int, int]:
    branches: dict[int, int] = {}
    for part in text.split(",") if text is not None else ():
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*:\s*([0-9]{1,9})\s*", part)
        if not found or int(found[1]) in branches:
            raise click.BadParameter(f"{part!r}: give each period once, as PERIOD:COUNT, such as 2:3,5:2")
        branches[int(found[1])] = int(found[2])
    return branches


def recipe_options(method: str | None = None) -> Decorator:
    """The fields of a `Recipe`, but for its start, periods and step. `method` is a default."""
    needed: dict[str, Any] = {"default": method, "show_default": True} if method else {"required": True}
    return together(
        click.option("--method", type=_METHOD, help="Where the futures come from.", **needed),
        click.option(
            "--branches",
            metavar="P:N,...",
            callback=_to_branches,
            help="N branches into period P, as in 2:3,5:2.",
        ),
        click.option(
            "--scenarios", type=int, metavar="K", help="In place of --branches: reduce to K scenarios."
        ),
        click.option("--outcomes", type=int, metavar="K", help="stagewise: keep K years in each period."),
        click.option("--traces", type=int, metavar="N", help="par: how many to draw and then reduce."),
        seed_option,
    )


@click.group("tree")
def command() -> None:
    """Build, reduce and show scenario trees."""


@command.command()
@click.argument("files", metavar="SOURCE...", nargs=-1, required=True)
@output_option("TREE.h5", "The tree file to write.")
@click.option("--start", required=True, metavar="DATE", callback=to_date, help="The first day of period 1.")
@click.option("--periods", required=True, type=int, metavar="N", help="As many as the case has.")
@click.option("--step", type=STEP, help="The length of a period.  [default: the source's]")
@recipe_options()
@table_options
@printing_options("the tree's description")
def build(files: Sequence[str], output: Path, as_json: bool, quiet: bool, **options: Any) -> None:
    """Build a tree from a history or an ensemble forecast.

    SOURCE is a history file from `import`. For `ensemble` it is NAME=FILE for each site, a table with a
    column for each member, and the options from --column on say how to read it.

    \b
      historical  measured years, grouped from dry to wet
      par         a periodic autoregression, from the latest flows
      ensemble    forecast traces
      stagewise   independent outcomes in each period, for sddp
    """
    from dataclasses import fields

    from hydrosched.outputs.inflows import check_tree_target, write_tree
    from hydrosched.scenarios.recipe import Recipe
    from hydrosched.studies.trees import build_tree

    recipe = Recipe(**{field.name: options.pop(field.name) for field in fields(Recipe)})
    sources = sources_from(files, options)
    check_tree_target(output, [source.path for source in sources])
    outlook = build_tree(sources, recipe)
    write_tree(outlook, output, {"method": recipe.method, "seed": str(recipe.seed)})
    _report(outlook, output, as_json, quiet)


@command.command()
@click.argument("path", metavar="TREE")
@click.option("--scenarios", required=True, type=click.IntRange(1), metavar="K", help="How many to keep.")
@output_option("TREE.h5", "The tree file to write.  [default: beside TREE, as NAME_K.h5]", required=False)
@click.option(
    "--traces", type=click.IntRange(1), metavar="N", help="Of a larger tree, compare N random scenarios."
)
@seed_option
@printing_options("the tree's description")
def reduce(
    path: str, scenarios: int, output: Path | None, traces: int | None, seed: int, as_json: bool, quiet: bool
) -> None:
    """Keep the K scenarios that best stand for a tree.

    TREE is a tree file, in HDF5 or YAML, or a case. It is left as it is.
    """
    from hydrosched.inputs.outlook import read_outlook
    from hydrosched.outputs.inflows import check_tree_target, write_tree
    from hydrosched.scenarios.reduction import reduce_tree

    outlook, inputs = read_outlook(path)
    output = output or Path(path).with_name(f"{Path(path).stem}_{scenarios}.h5")
    check_tree_target(output, inputs)
    reduced = reduce_tree(outlook, scenarios, traces, seed)
    write_tree(reduced, output, {"method": "reduce", "seed": str(seed)})
    _report(reduced, output, as_json, quiet)


@command.command()
@click.argument("path", metavar="TREE")
@output_option("X.svg|X.png", "Draw the tree to this file.", required=False)
@click.option(
    "--json", "as_json", is_flag=True, help="Print the tree's description as JSON, and nothing else."
)
def show(path: str, output: Path | None, as_json: bool) -> None:
    """Print a tree's shape and statistics, and draw it.

    TREE is a tree file, in HDF5 or YAML, a history, or a case.
    """
    from hydrosched.cli.tree_page import description, show_tree
    from hydrosched.inputs.outlook import read_outlook
    from hydrosched.outputs.text import json_text
    from hydrosched.outputs.tree_plot import check_plot_target, draw_tree

    outlook, inputs = read_outlook(path)
    if output:
        check_plot_target(output, inputs)
        draw_tree(outlook, Path(path).name, output)
    if as_json:
        say(json_text(description(outlook, path)))
    else:
        show_tree(outlook, path, by_period=True)


def _report(outlook: "Outlook", output: Path, as_json: bool, quiet: bool) -> None:
    from hydrosched.cli.tree_page import description, show_tree
    from hydrosched.outputs.text import json_text

    if as_json:
        say(json_text(description(outlook, str(output))))
    elif not quiet:
        show_tree(outlook, f"Wrote {output}", by_period=False)
