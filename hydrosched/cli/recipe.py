"""The options with which `tree build` and `roll` say what tree to build."""

import re
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli.options import Decorator, seed_option, together
from hydrosched.model.choices import TREE_METHODS

if TYPE_CHECKING:
    from hydrosched.model.periods import StepRun
    from hydrosched.scenarios.recipe import Recipe

_METHOD = click.Choice(TREE_METHODS, case_sensitive=False)


def _to_branches(_context: click.Context, _option: click.Parameter, text: str | None) -> dict[int, int]:
    branches: dict[int, int] = {}
    for part in text.split(",") if text is not None else ():
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*:\s*([0-9]{1,9})\s*", part)
        if not found or int(found[1]) in branches:
            raise click.BadParameter(f"{part!r}: give each period once, as PERIOD:COUNT, such as 2:3,5:2")
        branches[int(found[1])] = int(found[2])
    return branches


def _to_runs(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple["StepRun", ...]:
    from hydrosched.inputs.spelling import Unreadable
    from hydrosched.inputs.spelling.steps import parse_runs

    try:
        return () if text is None else parse_runs(text)
    except Unreadable as error:
        raise click.BadParameter(str(error)) from None


steps_option = click.option(
    "--steps",
    metavar="STEP:N,...",
    callback=_to_runs,
    help="In place of --step and --periods: runs of periods, as in week:8,month:10.",
)


def recipe_options(method: str | None = None) -> Decorator:
    """The fields of a `Recipe`, but for its start, periods and steps. `method` is a default."""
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
        click.option(
            "--outcomes",
            type=int,
            metavar="K",
            help="Keep K years in each period, or state, of a tree for sddp.",
        ),
        click.option("--traces", type=int, metavar="N", help="par: how many to draw and then reduce."),
        click.option("--order", type=int, metavar="N", help="autoregression: N lags in every season."),
        click.option(
            "--max-order", type=int, metavar="N", help="In place of --order: choose up to N.  [default: 3]"
        ),
        click.option("--states", type=int, metavar="N", help="How many Markov states.  [default: 3]"),
        click.option(
            "--states-from",
            multiple=True,
            metavar="NAME",
            help="A series that the states are clustered from. May be repeated.  [default for markov: all]",
        ),
        seed_option,
    )


def take_recipe(settings: dict[str, Any]) -> "Recipe":
    """A recipe from its fields in `settings`, which are removed from there."""
    from hydrosched.model.periods import date_of, moment_of
    from hydrosched.scenarios.recipe import Recipe

    if settings["periods"] is None:
        if not settings["steps"]:
            raise click.UsageError("Missing option '--periods'. Give it, or --steps.")
        settings["periods"] = sum(count for _, count in settings["steps"])
    settings["start"] = date_of(moment_of(settings["start"]))
    return Recipe(**{field.name: settings.pop(field.name) for field in fields(Recipe)})
