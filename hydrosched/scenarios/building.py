"""From a record, or from forecast traces, to a tree."""

import logging
import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from operator import mul

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.dated_tree import DatedTree, Loss
from hydrosched.model.errors import InputError
from hydrosched.model.markov import AnyTree
from hydrosched.model.periods import (
    MONTHS,
    STEPS,
    StepRun,
    lasting,
    relative_lengths,
    run_edges,
    runs_in_words,
    written,
)
from hydrosched.model.record import Record
from hydrosched.model.tree import StagewiseTree
from hydrosched.scenarios import autoregression
from hydrosched.scenarios.forecast import blended, forecast_periods
from hydrosched.scenarios.grouping import group_by_wetness
from hydrosched.scenarios.levels import Level, ancestry, assemble, check_magnitudes, common_unit, comparable
from hydrosched.scenarios.memory import tree_with_memory
from hydrosched.scenarios.recipe import MOST_TRACES, Recipe, check_size
from hydrosched.scenarios.reduction import default_traces, reduce_traces
from hydrosched.scenarios.stagewise import independent_outcomes
from hydrosched.scenarios.years import check_whole_years, measured_years

PAR_SCENARIOS = 50  # when the recipe gives no shape

Runs = tuple[StepRun, ...]

_log = logging.getLogger(__name__)


def tree_from_record(
    record: Record, recipe: Recipe, forecasts: Mapping[str, Record] | None = None
) -> DatedTree:
    """A tree that learns from all of `record`. To hide the future, pass `record.before(recipe.start)`.

    Each of the `forecasts` has a series for each of its members.
    """
    if recipe.method == "ensemble":
        raise InputError("--method ensemble takes forecast tables, not a history; use another method")
    for name, values in record.series.items():
        if np.isnan(values).all():
            raise InputError(f"the record has no value of '{name}' to build a tree from")
    check_magnitudes(record.series)
    runs, unit = _runs(recipe, [record]), common_unit(record.names, record.units)
    _warn_if_coarser([record], min((step for step, _ in runs), key=STEPS.index))
    covered = forecast_periods(forecasts or {}, record, run_edges(recipe.start, runs))
    if recipe.method in ("autoregression", "markov"):
        return DatedTree(tree_with_memory(record, recipe, runs, covered), record.units, recipe.start, runs)
    tree: AnyTree
    if recipe.method == "stagewise":
        tree, loss = _stagewise(record, recipe, runs, unit), None
    else:
        levels, loss = (_par if recipe.method == "par" else _historical)(record, recipe, runs, unit)
        tree = assemble(levels, record.names)
    if covered:
        tree = blended(tree, measured_years(record, recipe.start, runs)[1], covered)
    return DatedTree(tree, record.units, recipe.start, runs, loss)


def tree_from_ensemble(sites: Mapping[str, Record], recipe: Recipe) -> DatedTree:
    """A tree from forecasts. Each site's record has a series for each member, in the same order."""
    runs = _runs(recipe, list(sites.values()))
    edges = run_edges(recipe.start, runs)
    for (step, count), end in zip(runs, accumulate(count for _, count in runs), strict=True):
        _warn_if_coarser([record.during(edges[end - count], edges[end]) for record in sites.values()], step)
    check_size(recipe.periods * max(len(record.names) for record in sites.values()), len(sites))
    traces = np.stack([record.means(edges).T for record in sites.values()], axis=2)
    for member, period, site in np.argwhere(np.isnan(traces))[:1]:
        name, record = list(sites.items())[site]
        raise InputError(
            f"the member '{record.names[member]}' of '{name}' has a gap in period {period + 1}, from "
            f"{written(edges[period])}; the forecast runs from {written(record.edges[0])} until "
            f"{written(record.edges[-1])}. Fill any gap, or change --start or --periods"
        )
    units = {name: unit for name, record in sites.items() if (unit := record.units.get(record.names[0]))}
    levels, loss = _shape(traces, recipe, runs, common_unit(list(sites), units), "members")
    return DatedTree(assemble(levels, list(sites)), units, recipe.start, runs, loss)


def _runs(recipe: Recipe, records: Sequence[Record]) -> Runs:
    runs = recipe.steps
    if not runs:
        steps = {recipe.step or record.step for record in records}
        step = steps.pop()
        if steps or step is None:
            raise InputError("the source keeps no one step of a day, week, fortnight or month; give --step")
        runs = ((step, recipe.periods),)
    recipe.check_dates(runs)
    return runs


def _warn_if_coarser(records: Sequence[Record], step: str) -> None:
    if days := [record.usual_days for record in records if record.is_coarser_than(step)]:
        _log.warning(
            "the source's values last about %s, so each is repeated over several %ss",
            lasting(max(days)),
            step,
        )


def _shape(
    traces: Floats, recipe: Recipe, runs: Runs, unit: str | None, what: str
) -> tuple[list[Level], Loss | None]:
    """The traces as a tree of the recipe's shape. Without one, each is a scenario from period 2 on."""
    check_size(traces.shape[0] * recipe.periods, traces.shape[2])
    if recipe.scenarios:
        if len(traces) > MOST_TRACES:
            raise InputError(f"there are more {what} than the limit of {MOST_TRACES:,}; use --branches")
        if recipe.scenarios > len(traces):
            _log.warning("there are only %s %s, so the tree has no more scenarios", len(traces), what)
        return reduce_traces(traces, recipe.scenarios, unit, lengths=relative_lengths(runs))
    branching = recipe.branching if recipe.branches else _fan(len(traces), recipe.periods)
    if (wanted := math.prod(branching)) > len(traces):
        raise InputError(
            f"--branches asks for {wanted:,} scenarios, but there are only {len(traces)} {what}; "
            "use fewer branches, or --method par on a history"
        )
    wetness = traces @ comparable(traces, unit) * relative_lengths(runs)
    return group_by_wetness(traces, wetness, branching), None


def _fan(width: int, periods: int) -> list[int]:
    return [width if depth == 1 else 1 for depth in range(periods)]


def _historical(
    record: Record, recipe: Recipe, runs: Runs, unit: str | None
) -> tuple[list[Level], Loss | None]:
    labels, years = measured_years(record, recipe.start, runs)
    whole = np.isfinite(years).all(axis=(1, 2))
    if not whole.any():
        raise InputError(
            f"the record, from {written(record.edges[0])} until {written(record.edges[-1])}, never has "
            f"{runs_in_words(runs)} from {recipe.start.day} {MONTHS[recipe.start.month - 1]} "
            "without a gap; use fewer --periods, or import with --fill"
        )
    first, last = labels[whole][[0, -1]]
    if len(broken := labels[~whole & (labels > first) & (labels < last)]):
        _log.warning("years with a gap are left out: %s", ", ".join(map(str, broken)))
    return _shape(years[whole], recipe, runs, unit, "whole years")


def _par(record: Record, recipe: Recipe, runs: Runs, unit: str | None) -> tuple[list[Level], Loss | None]:
    scenarios = recipe.scenarios or PAR_SCENARIOS
    fan = _fan(recipe.traces or default_traces(scenarios), recipe.periods)
    branching = recipe.branching if recipe.branches else fan
    check_size(sum(accumulate(branching, mul)), len(record.names))
    model = autoregression.fit(record, recipe.start, runs)
    levels = model.grow(branching, np.random.default_rng(recipe.seed))
    if recipe.branches:
        return levels, None
    drawn = assemble(levels, record.names)
    paths = ancestry(drawn.parent, drawn.levels[-1], recipe.periods)
    traces = np.column_stack(list(drawn.data.values()))[paths]
    return reduce_traces(traces, scenarios, unit, model.restore_moments, relative_lengths(runs))


def _stagewise(record: Record, recipe: Recipe, runs: Runs, unit: str | None) -> StagewiseTree:
    _, years = measured_years(record, recipe.start, runs)
    counts = check_whole_years(years, run_edges(recipe.start, runs))
    if (recipe.outcomes or 0) > counts.max():
        _log.warning("there are only %s measured years, so no period has more outcomes", counts.max())
    return independent_outcomes(years, record.names, comparable(years, unit), recipe.outcomes)
