"""The nested risk measure: a blend of the mean and the mean of the worst outcomes."""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.tree import Tree


@dataclass(frozen=True)
class Risk:
    weight: float
    tail: float

    def probabilities(self, parent: Integers, probability: Floats, badness: Floats) -> Floats:
        """The probabilities under which each family's mean of `badness` is its risk measure."""
        order = np.lexsort((-badness, parent))
        ranked = probability[order]
        before = np.cumsum(ranked) - ranked
        worse = before - before[np.searchsorted(parent[order], parent[order])]
        in_tail = np.empty_like(ranked)
        in_tail[order] = np.clip(self.tail - worse, 0.0, ranked)
        return (1 - self.weight) * probability + self.weight * in_tail / self.tail

    def value(self, tree: Tree, cost: Floats, discount: float) -> float:
        """The root's value, given each node's own cost."""
        value = cost.copy()
        for level in reversed(tree.levels[1:]):
            parent = tree.parent[level]
            chance = self.probabilities(parent, tree.probability[level], value[level])
            np.add.at(value, parent, discount * chance * value[level])
        return float(value[tree.levels[0]].sum())
