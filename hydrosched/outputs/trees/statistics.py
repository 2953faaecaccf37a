"""A tree's shape and statistics, period by period."""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.outlook import Outlook
from hydrosched.model.periods import period_starts, written
from hydrosched.model.tree import Tree
from hydrosched.outputs.statistics import STATISTICS, period_statistics


def period_dates(outlook: Outlook) -> list[str] | None:
    if not (outlook.start and outlook.step):
        return None
    return list(map(written, period_starts(outlook.start, outlook.step, np.arange(outlook.periods))))


def widths(outlook: Outlook) -> list[int]:
    """The nodes of each period; of a stagewise tree, its outcomes."""
    return np.bincount(outlook.tree.outcomes().depth).tolist()


def series_statistics(outlook: Outlook) -> dict[str, dict[str, Floats]]:
    """For each series and each of STATISTICS, a value for each period."""
    nodes = outlook.tree.outcomes()
    if not nodes.data:
        return {}
    if not isinstance(outlook.tree, Tree):
        # Outcomes have no parent. Hanging them all from the root gives each its own probability.
        nodes = Tree(np.zeros_like(nodes.parent), nodes.probability, nodes.depth, nodes.data)
    table = period_statistics(nodes, np.array(list(nodes.data.values())))
    return {name: dict(zip(STATISTICS, table[:, row].T, strict=True)) for row, name in enumerate(nodes.data)}
