"""A forecast for the first periods of a tree, blended into the record's model after them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError
from hydrosched.model.markov import AnyTree
from hydrosched.model.periods import written
from hydrosched.model.record import Record
from hydrosched.model.tree import Tree
from hydrosched.scenarios.levels import check_magnitudes
from hydrosched.scenarios.regression import floors, regress

# By the place of a series in the record: members × the periods that its forecast covers.
Forecasts = Mapping[int, Floats]

_MOST_FACTOR = 10.0


def forecast_periods(tables: Mapping[str, Record], record: Record, edges: Integers) -> Forecasts:
    """Each table's members by period, from period 1 until one of them has no value."""
    forecasts = {}
    for name, table in tables.items():
        check_magnitudes({name: table.values})
        members = table.means(edges).T
        covered = int(np.append(np.isfinite(members).all(axis=0), False).argmin())
        if not covered:
            raise InputError(
                f"the forecast of '{name}' runs from {written(table.edges[0])} until "
                f"{written(table.edges[-1])}, and lacks values for period 1, from {written(edges[0])} until "
                f"{written(edges[1])}; give a forecast that covers it, or begin with shorter --steps"
            )
        units = [each or "none" for each in (table.units.get(table.names[0]), record.units.get(name))]
        if units[0] != units[1]:
            raise InputError(
                f"the unit of the forecast of '{name}' is {units[0]}, and the history's is {units[1]}; give "
                "the same kind of --unit to both"
            )
        forecasts[record.names.index(name)] = members[:, :covered]
    return forecasts


def by_rank(values: Floats, weight: Floats, members: Floats) -> Floats:
    """The Schaake shuffle: each value gives way to the mean of the members in its own band of probability."""
    order = np.argsort(values, kind="stable")
    bands = np.append(0, np.cumsum(weight[order])) / weight.sum()
    members = np.sort(members)
    steps = np.linspace(0, 1, len(members) + 1)
    totals = np.diff(np.interp(bands, steps, np.append(0, np.cumsum(members)) / len(members)))
    at_band = members[np.minimum(bands[:-1] * len(members), len(members) - 1).astype(int)]
    means = np.divide(totals, np.diff(bands), out=at_band, where=np.diff(bands) > 1e-9)
    return np.asarray(means.clip(members[0], members[-1])[np.argsort(order)])


def blended(tree: AnyTree, years: Floats, forecasts: Forecasts) -> AnyTree:
    """The tree with forecasts for its series that have no lags. `years` is years × periods × series."""
    nodes, data = tree.outcomes(), dict[str, Any](tree.data)
    for site, members in forecasts.items():
        name = list(tree.data)[site]
        if isinstance(tree, Tree):
            data[name] = _blend(tree, tree.reach, tree.parent, tree.data[name], years[:, :, site], members)
        else:
            flows = _blend(nodes, nodes.probability, None, nodes.data[name], years[:, :, site], members)
            data[name] = tuple(flows[level] for level in nodes.levels)
    return cast(AnyTree, replace(cast(Any, tree), data=data))


def _blend(
    nodes: Tree, reach: Floats, parent: Integers | None, old: Floats, years: Floats, members: Floats
) -> Floats:
    """The nodes take the forecast while it lasts. Then the change fades, as the record's persistence does.

    A later node's flow above the floor grows by the factor by which the change in its parent raises the flow
    that is expected. Where nodes have no parents, the mean of the period before stands for one.
    """
    new, levels = old.copy(), nodes.levels
    for level, column in zip(levels, members.T, strict=False):
        new[level] = by_rank(old[level], reach[level], column)
    for depth in range(members.shape[1], len(levels)):
        level, above, samples = levels[depth], levels[depth - 1], years[:, [depth, depth - 1]]
        parents = [
            np.array([reach[above] @ each[above]]) if parent is None else each[parent[level]]
            for each in (old, new)
        ]
        fit = regress(samples, np.minimum(floors(samples), [old[level].min(), np.min(parents)]))
        before, after = (fit.excess(each[:, None]) for each in parents)
        # Where next to nothing was expected, a factor means nothing, and the change is added.
        is_scaled = before > after / _MOST_FACTOR
        scaled = fit.floor + (old[level] - fit.floor) * after / np.where(is_scaled, before, 1.0)
        new[level] = np.where(is_scaled, scaled, old[level] + after - before)
    return new
