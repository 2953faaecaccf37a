"""From files to a tree."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hydrosched.inputs.files import is_hdf5
from hydrosched.inputs.matching import Names, hint, listing
from hydrosched.inputs.spelling import find_unit
from hydrosched.inputs.tables.column import Hints
from hydrosched.inputs.trees.record import read_record
from hydrosched.model.dated_tree import DatedTree
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.record import Record
from hydrosched.scenarios.building import tree_from_ensemble, tree_from_record
from hydrosched.scenarios.recipe import Recipe
from hydrosched.scenarios.resemblance import Resemblance, resemblance
from hydrosched.studies.importing import SourceFile, read_ensemble


def build_tree(
    sources: Sequence[SourceFile], recipe: Recipe, forecasts: Sequence[SourceFile] = ()
) -> DatedTree:
    """From a forecast table for each site if the method is `ensemble`; otherwise from one history file."""
    if recipe.method == "ensemble":
        if forecasts:
            raise InputError("--method ensemble has no record to blend a forecast into; use another method")
        return tree_from_ensemble(read_ensemble(_from_start(sources, recipe, recipe.step)), recipe)
    source, *others = sources
    if others or source.name or not is_hdf5(source.path):
        cure = "make one with `hydrosched import NAME=FILE... -o history.h5`"
        raise InputError(
            Problem(f"--method {recipe.method} takes a single history file; {cure}", source.path)
        )
    if source.hints != Hints():
        raise InputError(
            "the options for reading tables are only for --method ensemble and --forecast; "
            "give them to `import`"
        )
    record = read_record(source.path)
    return tree_from_record(record, recipe, read_forecasts(forecasts, recipe, record))


def read_forecasts(sources: Sequence[SourceFile], recipe: Recipe, record: Record) -> dict[str, Record]:
    """By the record's name for its series, each table, with a series for each of its members."""
    known, tables = Names(record.names), dict[str, Record]()
    for source in _from_start(sources, recipe, recipe.step or record.step):
        unnamed = record.names[0] if len(record.names) == 1 else Path(source.path).stem
        name = known.find(wanted := source.name or unnamed)
        if not name:
            cure = hint(wanted, record.names)
            raise InputError(
                Problem(f"is a forecast of '{wanted}', of which there is no record{cure}", source.path)
            )
        if name in tables:
            raise InputError(f"'{name}' has two forecasts; give one table, with a column for each member")
        (tables[name],) = read_ensemble([replace(source, name=name)]).values()
    return tables


def compare_with_history(dated: DatedTree, path: str) -> Resemblance:
    """Of the series that both have, in the tree's units."""
    record, series = read_record(path), {}
    known = Names(record.names)
    for name in dated.tree.data:
        if found := known.find(name):
            unit = find_unit(dated.units.get(name, dated.case_flow)) or ""
            series[name] = record.series[found] / record.divisors(unit)[record.names.index(found)]
    if not series:
        cure = f"it has {listing(record.names, 5)}"
        raise InputError(Problem(f"has none of the tree's series; {cure}", path))
    return resemblance(
        dated, replace(record, names=tuple(series), values=np.column_stack(list(series.values())))
    )


def _from_start(sources: Sequence[SourceFile], recipe: Recipe, step: str | None) -> list[SourceFile]:
    """Rows that are only numbered are the recipe's periods."""
    runs = recipe.steps or (((step, recipe.periods),) if step else ())
    if runs:
        recipe.check_dates(runs)
    origin = (recipe.start, runs) if runs else None
    return [replace(each, hints=replace(each.hints, periods_from=origin)) for each in sources]
