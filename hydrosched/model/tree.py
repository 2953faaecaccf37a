"""Scenario trees: node by node, or as independent outcomes per period."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from operator import mul

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in the input's order, in which a child may come before its parent."""

    parent: Integers  # -1 for a root
    probability: Floats  # conditional on the parent
    depth: Integers  # 0 in the first period
    data: Mapping[str, Floats] = field(default_factory=dict)
    # Of a stagewise tree: which of its outcomes each node is. Then a period's nodes all face one future.
    outcome: Integers | None = None

    @staticmethod
    def path(periods: int, data: Mapping[str, Floats] | None = None) -> "Tree":
        depth = np.arange(periods)
        return Tree(depth - 1, np.ones(periods), depth, data or {})

    @staticmethod
    def fan(depth: Integers, data: Mapping[str, Floats]) -> "Tree":
        """Equally likely paths that share only the root, numbered by period and then by path."""
        paths = max(int((depth == 1).sum()), 1)
        parent = np.where(depth > 1, np.arange(len(depth)) - paths, depth - 1)
        return Tree(parent, np.where(depth == 1, 1 / paths, 1.0), depth, data)

    @property
    def size(self) -> int:
        return len(self.parent)

    @property
    def period(self) -> Integers:
        return self.depth + 1

    @cached_property
    def levels(self) -> list[Integers]:
        """The nodes of each period."""
        order = np.argsort(self.depth, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.depth))[:-1])

    @cached_property
    def is_leaf(self) -> Flags:
        return np.bincount(self.parent + 1, minlength=self.size + 1)[1:] == 0

    @property
    def scenarios(self) -> int:
        return int(self.is_leaf.sum())

    @cached_property
    def reach(self) -> Floats:
        """The probability of reaching each node."""
        return self.along_paths(self.probability)

    def period_mean(self, values: Floats) -> Floats:
        """At each node, the plain mean of `values` over the nodes of its period."""
        return (np.bincount(self.depth, values) / np.bincount(self.depth))[self.depth]

    def along_paths(self, factors: Floats) -> Floats:
        """The product of `factors` from the root down to each node."""
        product = factors.astype(float)
        for level in self.levels[1:]:
            product[level] *= product[self.parent[level]]
        return product

    def expand(self) -> "Tree":
        return self

    def outcomes(self) -> "Tree":
        return self


@dataclass(frozen=True, eq=False)
class StagewiseTree:
    """Outcomes per period that are independent of the past. It may be far too large to expand."""

    probability: tuple[Floats, ...]  # per period, of each outcome
    data: Mapping[str, tuple[Floats, ...]] = field(default_factory=dict)

    @cached_property
    def _widths(self) -> list[int]:
        return list(accumulate(map(len, self.probability), mul))

    @cached_property
    def _firsts(self) -> list[int]:
        return [0, *accumulate(map(len, self.probability))]

    @property
    def size(self) -> int:
        return sum(self._widths)

    @property
    def scenarios(self) -> int:
        return self._widths[-1]

    def expand(self) -> Tree:
        """Nodes numbered by period, then by parent, then by outcome."""
        widths = self._widths
        starts = [0, *accumulate(widths)]

        def spread(outcomes: tuple[np.ndarray, ...]) -> np.ndarray:
            return np.concatenate(
                [np.tile(each, width // len(each)) for each, width in zip(outcomes, widths, strict=True)]
            )

        parents = [np.array([-1])] + [
            starts[depth - 1] + np.arange(widths[depth]) // len(self.probability[depth])
            for depth in range(1, len(widths))
        ]
        return Tree(
            parent=np.concatenate(parents),
            probability=spread(self.probability),
            depth=np.repeat(np.arange(len(widths)), widths),
            data={name: spread(outcomes) for name, outcomes in self.data.items()},
            outcome=spread(tuple(np.arange(*ends) for ends in pairwise(self._firsts))),
        )

    def outcomes(self) -> Tree:
        """Each outcome once, under the first outcome of the period before: all that a series can be."""
        counts = np.diff(self._firsts)
        return Tree(
            parent=np.repeat([-1, *self._firsts[:-2]], counts),
            probability=np.concatenate(self.probability),
            depth=np.repeat(np.arange(len(counts)), counts),
            data={name: np.concatenate(values) for name, values in self.data.items()},
            outcome=np.arange(counts.sum()),
        )
