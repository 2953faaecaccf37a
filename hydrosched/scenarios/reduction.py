"""Fewer scenarios, by the forward methods of Heitsch and Römisch."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.dated_tree import DatedTree, Loss
from hydrosched.model.errors import InputError
from hydrosched.model.markov import MarkovTree
from hydrosched.model.tree import StagewiseTree, Tree
from hydrosched.scenarios.levels import Level, ancestry, assemble, check_magnitudes, common_unit, comparable
from hydrosched.scenarios.recipe import MOST_TRACES, check_size
from hydrosched.scenarios.selection import select

# In each period, letting scenarios share nodes may give up this much of what choosing them gave up.
_BUNDLING = 0.5
_NOTABLE_SHIFT = 0.05

_log = logging.getLogger(__name__)


def default_traces(scenarios: int) -> int:
    """How many paths to draw before reducing them to so many scenarios."""
    return min(max(1000, 2 * scenarios), MOST_TRACES)


def reduce_traces(
    traces: Floats,
    scenarios: int,
    unit: str | None,
    adjust: Callable[[list[Level]], list[Level]] = lambda levels: levels,
    lengths: Floats | None = None,
) -> tuple[list[Level], Loss]:
    """A tree from equally likely traces × periods × series, whose root is their mean.

    `adjust` may change the nodes' values before the loss is measured.
    """
    traces = traces.copy()
    traces[:, 0] = traces[:, 0].mean(axis=0)
    scale = _scale(traces, unit, np.ones(traces.shape[1]) if lengths is None else lengths)
    weight, scaled = np.full(len(traces), 1 / len(traces)), traces * scale
    kept, nearest = select(scaled.reshape(len(traces), -1), weight, scenarios)
    tolerance = _BUNDLING * weight @ np.linalg.norm(scaled - scaled[kept[nearest]], axis=2)
    levels, nodes = _bundle(traces[kept], np.bincount(nearest, weight).astype(float), scale, tolerance)
    levels = adjust(levels)
    paths = np.stack([level.values[node] for level, node in zip(levels, nodes, strict=True)], axis=1)
    return levels, _loss(scaled, weight, paths[nearest] * scale, kept[0], unit)


def reduce_tree(dated: DatedTree, scenarios: int, traces: int | None = None, seed: int = 0) -> DatedTree:
    """Keep `scenarios` of a tree's scenarios. Of a tree with too many to compare, `traces` are drawn."""
    tree, periods, names = dated.tree, dated.periods, list(dated.tree.data)
    if not names:
        raise InputError("the tree has no series, so its scenarios cannot be compared")
    if any(np.isnan(values).any() for values in tree.outcomes().data.values()):
        raise InputError("a history with gaps is no tree; make one from it with `tree build`")
    check_magnitudes(tree.outcomes().data)
    if not 1 <= scenarios <= (traces or MOST_TRACES) <= MOST_TRACES:
        raise InputError(f"--scenarios must be from 1 to --traces, and neither more than {MOST_TRACES:,}")
    unit, random = common_unit(names, dated.units), np.random.default_rng(seed)
    drawn = (traces or default_traces(scenarios)) if tree.scenarios > (traces or MOST_TRACES) else None
    check_size((drawn or tree.scenarios) * periods, len(names))
    if drawn:
        _log.info("The tree has too many scenarios to compare, so %s are drawn from it.", f"{drawn:,}")
    if drawn and not isinstance(tree, Tree):
        levels, loss = reduce_traces(draw_paths(tree, drawn, random), scenarios, unit, lengths=dated.lengths)
    else:
        nodes = tree.expand()
        leaves = np.flatnonzero(nodes.is_leaf & (nodes.reach > 0))
        weight = nodes.reach[leaves] / nodes.reach[leaves].sum()
        if drawn:
            leaves, counts = np.unique(random.choice(leaves, drawn, p=weight), return_counts=True)
            weight = counts / drawn
        levels, loss = _prune(
            nodes, ancestry(nodes.parent, leaves, periods), weight, scenarios, unit, dated.lengths
        )
    return replace(dated, tree=assemble(levels, names), loss=loss)


def _scale(traces: Floats, unit: str | None, lengths: Floats) -> Floats:
    """Periods × series. In a squared distance, each period counts by its length."""
    return np.outer(np.sqrt(lengths), comparable(traces, unit))


def _prune(
    tree: Tree, paths: Integers, weight: Floats, scenarios: int, unit: str | None, lengths: Floats
) -> tuple[list[Level], Loss]:
    """Keep some of a tree's scenarios. They keep their nodes, and so what is known when."""
    values = np.column_stack(list(tree.data.values()))
    scaled = values[paths] * _scale(values[paths], unit, lengths)
    kept, nearest = select(scaled.reshape(len(paths), -1), weight, scenarios)
    share = np.bincount(nearest, weight)
    levels, above = [], np.zeros(len(kept), dtype=np.int64)
    for column in paths[kept].T:
        nodes, first, place = np.unique(column, return_index=True, return_inverse=True)
        levels.append(Level(above[first], np.bincount(place, share).astype(float), values[nodes]))
        above = place
    return levels, _loss(scaled, weight, scaled[kept[nearest]], kept[0], unit)


def _bundle(
    paths: Floats, weight: Floats, scale: Floats, tolerance: Floats
) -> tuple[list[Level], list[Integers]]:
    """Forward tree construction: paths share a node until they differ by more than a period's tolerance.

    Returns the levels, and in each the node of every path. In the last period all paths part.
    """
    levels, nodes = [], []
    node = np.zeros(len(paths), dtype=np.int64)
    for depth in range(paths.shape[1]):
        leader = np.arange(len(paths))  # the path whose value each takes
        if depth < paths.shape[1] - 1:
            for members in _shared(node):
                share = weight[members] / weight[members].sum()
                kept, nearest = select(
                    paths[members, depth] * scale[depth], share, len(members), tolerance[depth]
                )
                leader[members] = members[kept[nearest]]
        leaders = np.unique(leader)
        leaders = leaders[np.lexsort((paths[leaders, depth] @ scale[depth], node[leaders]))]  # dry to wet
        place = np.empty(len(paths), dtype=np.int64)
        place[leaders] = np.arange(len(leaders))
        reach = np.bincount(place[leader], weight).astype(float)
        levels.append(Level(node[leaders], reach, paths[leaders, depth]))
        nodes.append(node := place[leader])
    return levels, nodes


def _shared(node: Integers) -> Sequence[Integers]:
    """The paths of each node that has more than one."""
    sizes, order = np.bincount(node), np.argsort(node, kind="stable")
    ends = np.cumsum(sizes)
    return [order[end - size : end] for end, size in zip(ends[sizes > 1], sizes[sizes > 1], strict=True)]


def draw_paths(tree: StagewiseTree | MarkovTree, count: int, random: np.random.Generator) -> Floats:
    """Random paths through the tree, as paths × periods × series."""
    if isinstance(tree, MarkovTree):
        return np.stack(list(tree.sample(count, random)[1].values()), axis=2)
    outcomes = [random.choice(len(chances), count, p=chances) for chances in tree.probability]
    series = [
        np.column_stack([period[drawn] for period, drawn in zip(values, outcomes, strict=True)])
        for values in tree.data.values()
    ]
    return np.stack(series, axis=2)


def _loss(original: Floats, weight: Floats, replacement: Floats, central: int, unit: str | None) -> Loss:
    def distance(to: Floats) -> float:
        return float(weight @ np.sqrt(((original - to) ** 2).sum(axis=(1, 2))))

    _warn_of_moved_mean(*(np.tensordot(weight, each, 1) for each in (original, replacement, abs(original))))
    given_up, at_most = distance(replacement), distance(original[central])
    return Loss(len(original), given_up, given_up / at_most if at_most else 0.0, unit)


def _warn_of_moved_mean(before: Floats, after: Floats, size: Floats) -> None:
    """Warn if a mean has moved. Flows are skewed, so the central scenarios tend to be drier than it."""
    shifts = (after - before).sum(axis=0) / np.maximum(size.sum(axis=0), 1e-300)
    if abs(shift := shifts[np.abs(shifts).argmax()]) > _NOTABLE_SHIFT:
        _log.warning(
            "the reduction moves a series' mean by %+.0f%%; more --scenarios would move it less", 100 * shift
        )
