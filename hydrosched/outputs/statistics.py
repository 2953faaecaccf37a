"""The mean, the extremes and the quantiles of each period of a tree."""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.tree import Tree

STATISTICS = ("mean", "min", "p10", "p50", "p90", "max")

# A hair under each level, so that ten outcomes of 0.1 are not at the mercy of rounding.
_QUANTILES = np.array([0.1, 0.5, 0.9]) - 1e-9


def period_statistics(tree: Tree, values: Floats) -> Floats:
    """From series × nodes to periods × series × STATISTICS.

    A quantile is the least value at or below which that much of the probability lies.
    """
    table = np.empty((len(tree.levels), len(values), len(STATISTICS)))
    for depth, level in enumerate(tree.levels):
        here = values[:, level]
        if len(level) == 1:
            table[depth] = here
            continue
        weight = tree.reach[level] / tree.reach[level].sum()
        order = np.argsort(here, axis=1)
        below = np.cumsum(weight[order], axis=1)
        quantiles = [np.count_nonzero(below < share, axis=1) for share in _QUANTILES]
        ranks = np.column_stack([np.zeros(len(here), int), *quantiles, np.full(len(here), -1)])
        with np.errstate(invalid="ignore"):
            table[depth, :, 0] = (here * weight).sum(axis=1)
        table[depth, :, 1:] = np.take_along_axis(here, np.take_along_axis(order, ranks, axis=1), axis=1)
    return table
