"""hydrosched tree build, reduce and show"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli import options
from hydrosched.cli.recipe import recipe_options, steps_option, take_recipe
from hydrosched.cli.sources import sources_from, table_options
from hydrosched.cli.streams import print_json

if TYPE_CHECKING:
    from hydrosched.model.dated_tree import DatedTree
    from hydrosched.outputs.publish import Destination


@click.group("tree")
def command() -> None:
    """Build, reduce and show scenario trees."""


@command.command()
@click.argument("files", metavar="SOURCE...", nargs=-1, required=True)
@options.file_option("TREE.h5", "The tree file to write.")
@click.option(
    "--start",
    required=True,
    metavar="DATE",
    callback=options.to_moment,
    help="The first day of period 1; for hours, also its time.",
)
@click.option("--periods", type=int, metavar="N", help="As many as the case has.")
@options.step_option("the source's")
@steps_option
@recipe_options()
@click.option(
    "--forecast",
    "forecasts",
    multiple=True,
    metavar="NAME=FILE",
    help="A series' forecast for the first periods, with a column for each member. May be repeated.",
)
@table_options
@options.printing_options("the tree's description")
def build(
    files: Sequence[str], forecasts: Sequence[str], output: Path, as_json: bool, quiet: bool, **settings: Any
) -> None:
    """Build a tree from a history or an ensemble forecast.

    SOURCE is a history file from `import`. For `ensemble` it is NAME=FILE for each site, a table with a
    column for each member, and the options from --column on say how to read it, or a --forecast.

    \b
      historical      measured years, grouped from dry to wet
      par             paths of a periodic autoregression, from the latest flows
      ensemble        forecast traces
      stagewise       independent outcomes in each period, for sddp
      autoregression  outcomes that remember the latest flows, for sddp
      markov          outcomes in states, such as dry and wet, for sddp
    """

    from hydrosched.outputs.trees.hdf5 import tree_h5
    from hydrosched.studies.trees import build_tree

    recipe = take_recipe(settings)
    sources = sources_from(files, dict.fromkeys(settings, ()) if forecasts else settings)
    tables = sources_from(forecasts, settings) if forecasts else []
    destination = _tree_file(output, [source.path for source in sources + tables])
    dated = build_tree(sources, recipe, tables)
    destination.write([tree_h5(dated, {"method": recipe.method, "seed": str(recipe.seed)})])
    _report(dated, output, as_json, quiet)


@command.command()
@click.argument("path", metavar="TREE")
@click.option("--scenarios", required=True, type=click.IntRange(min=1), metavar="K", help="How many to keep.")
@options.file_option(
    "TREE.h5", "The tree file to write.  [default: beside TREE, as NAME_K.h5]", required=False
)
@click.option(
    "--traces", type=click.IntRange(min=1), metavar="N", help="Of a larger tree, compare N random scenarios."
)
@options.seed_option
@options.printing_options("the tree's description")
def reduce(
    path: str, scenarios: int, output: Path | None, traces: int | None, seed: int, as_json: bool, quiet: bool
) -> None:
    """Keep the K scenarios that best stand for a tree.

    TREE is a tree file, in HDF5 or YAML, or a case. It is left as it is.
    """
    from hydrosched.inputs.dated_tree import read_dated_tree
    from hydrosched.outputs.trees.hdf5 import tree_h5
    from hydrosched.scenarios.reduction import reduce_tree

    dated, inputs = read_dated_tree(path)
    output = output or Path(path).with_name(f"{Path(path).stem}_{scenarios}.h5")
    destination = _tree_file(output, inputs)
    reduced = reduce_tree(dated, scenarios, traces, seed)
    destination.write([tree_h5(reduced, {"method": "reduce", "seed": str(seed)})])
    _report(reduced, output, as_json, quiet)


@command.command()
@click.argument("path", metavar="TREE")
@options.file_option("X.svg|X.png", "Draw the tree to this file.", required=False)
@click.option("--history", metavar="H.h5", help="Compare the tree's statistics with this record's.")
@options.json_option("the tree's description")
def show(path: str, output: Path | None, history: str | None, as_json: bool) -> None:
    """Print a tree's shape and statistics, and draw it.

    TREE is a tree file, in HDF5 or YAML, a history, or a case.
    """
    from hydrosched.cli.tree_page import description, show_tree
    from hydrosched.inputs.dated_tree import read_dated_tree
    from hydrosched.outputs.trees.plot import draw_tree
    from hydrosched.studies.trees import compare_with_history

    dated, inputs = read_dated_tree(path)
    compared = compare_with_history(dated, history) if history else None
    if output:
        draw_tree(dated, Path(path).name, output, inputs)
    if as_json:
        print_json(description(dated, path, compared))
    else:
        show_tree(dated, path, by_period=not compared, compared=compared)


def _tree_file(output: Path, inputs: list[str]) -> "Destination":
    from hydrosched.inputs.trees.attributes import own_kind
    from hydrosched.outputs.publish import Destination

    return Destination(
        output, "a tree", lambda path: own_kind(path) in ("tree", "stagewise", "markov"), inputs
    )


def _report(dated: "DatedTree", output: Path, as_json: bool, quiet: bool) -> None:
    from hydrosched.cli.tree_page import description, show_tree

    if as_json:
        print_json(description(dated, str(output)))
    elif not quiet:
        show_tree(dated, f"Wrote {output}", by_period=False)
