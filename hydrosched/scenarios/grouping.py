"""Traces grouped into branches from dry to wet, like the low, medium and high of Salinger's tree."""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.scenarios.levels import Level


def group_by_wetness(traces: Floats, wetness: Floats, branching: list[int]) -> list[Level]:
    """A tree whose nodes hold the means of their traces, so that it has their mean in every period.

    `traces` is traces × periods × series and `wetness` traces × periods. A node's traces are ranked by
    their wetness until the next branching, and dealt into groups as equal as can be.
    """
    forks = [depth for depth, count in enumerate(branching) if count > 1]
    until = dict(zip(forks, [*forks[1:], len(branching)], strict=False))
    node = np.zeros(len(traces), dtype=np.int64)
    levels = []
    for depth, count in enumerate(branching):
        if count > 1:
            order = np.lexsort((wetness[:, depth : until[depth]].sum(axis=1), node))
            sizes, ranked = np.bincount(node), node[order]
            rank = np.arange(len(node)) - (np.cumsum(sizes) - sizes)[ranked]
            node[order] = ranked * count + rank * count // sizes[ranked]
        sizes = np.bincount(node)
        totals = np.zeros((len(sizes), traces.shape[2]))
        np.add.at(totals, node, traces[:, depth])
        levels.append(Level(np.arange(len(sizes)) // count, sizes / len(node), totals / sizes[:, None]))
    return levels
