"""Scenario trees: node by node, or as independent outcomes per period."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from operator import mul

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.graph import PolicyGraph


@dataclass(frozen=True, eq=False)
class LaggedSeries:
    """An autoregressive series: at each node, `own` + `lags` · its values at the nodes above."""

    own: Floats
    lags: Floats  # nodes × order
    past: Floats  # its values before period 1, latest first
    limit: float = np.inf  # on the size of any value that it can reach


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in the input's order, in which a child may come before its parent."""

    parent: Integers  # -1 for a root
    probability: Floats  # conditional on the parent
    depth: Integers  # 0 in the first period
    data: Mapping[str, Floats] = field(default_factory=dict)
    # Of a tree that was made from a policy graph: which outcome each node is, and that graph.
    # Any other tree is its own graph. So is one whose nodes get values of their own: it must drop both.
    outcome: Integers | None = None
    graph: PolicyGraph | None = None
    # The series whose past is part of the state, so that the nodes of one outcome can share its data.
    lagged: Mapping[str, LaggedSeries] = field(default_factory=dict)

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

    def expected(self, values: Floats) -> Floats:
        """For each period, the expectation of `values` over its nodes."""
        return np.bincount(self.depth, self.reach * values).astype(float)

    def along_paths(self, factors: Floats) -> Floats:
        """The product of `factors` from the root down to each node."""
        product = factors.astype(float)
        for level in self.levels[1:]:
            product[level] *= product[self.parent[level]]
        return product

    def path_sums(self, values: Floats) -> Floats:
        """The sum of `values` from the root down to each node."""
        sums = values.astype(float)
        for level in self.levels[1:]:
            sums[level] += sums[self.parent[level]]
        return sums

    def subtree_sums(self, values: Floats | Flags) -> Floats:
        """The sum of `values` over each node and all the nodes below it."""
        sums = values.astype(float)
        for level in reversed(self.levels[1:]):
            np.add.at(sums, self.parent[level], sums[level])
        return sums

    def leaves_below(self, nodes: Flags) -> Flags:
        """The leaves whose scenario passes through any of the nodes."""
        return self.is_leaf & (self.along_paths(np.where(nodes, 0.0, 1.0)) == 0)

    def chance_of(self, nodes: Flags) -> float:
        """The probability of passing through at least one of the nodes."""
        return min(float(self.reach[self.leaves_below(nodes)].sum()), 1.0)

    def summed(self) -> "Tree":
        """With the whole value of each lagged series as its data."""
        data = dict(self.data)
        for name, series in self.lagged.items():
            recent = np.tile(series.past, (self.size + 1, 1))  # the last row stands above the roots
            for level in self.levels:
                past = recent[self.parent[level]]
                recent[level, 0] = series.own[level] + (series.lags[level] * past).sum(axis=1)
                recent[level, 1:] = past[:, :-1]
            data[name] = recent[:-1, 0].copy()
        return replace(self, data=data)

    def data_on(self, shape: "Tree", origin: Integers) -> "Tree":
        """Another tree, whose nodes are these nodes of this one. Lagged series follow its own paths."""
        lagged = {
            name: replace(each, own=each.own[origin], lags=each.lags[origin])
            for name, each in self.lagged.items()
        }
        data = {name: values[origin] for name, values in self.data.items()}
        return replace(replace(shape, data=data, lagged=lagged).summed(), lagged={})

    def expand(self) -> "Tree":
        return self

    def outcomes(self) -> "Tree":
        return self


@dataclass(frozen=True, eq=False)
class StagewiseTree:
    """A linear policy graph with its data: stagewise independent outcomes. It may be too large to expand."""

    probability: tuple[Floats, ...]  # per period, of each outcome
    data: Mapping[str, tuple[Floats, ...]] = field(default_factory=dict)

    @cached_property
    def _widths(self) -> list[int]:
        return list(accumulate(map(len, self.probability), mul))

    @property
    def size(self) -> int:
        return sum(self._widths)

    @property
    def scenarios(self) -> int:
        return self._widths[-1]

    @cached_property
    def graph(self) -> PolicyGraph:
        return PolicyGraph.linear(self.probability)

    def expand(self) -> Tree:
        """Nodes numbered by period, then by parent, then by outcome."""
        return self._tree(*self.graph.expand())

    def outcomes(self) -> Tree:
        """Each outcome once, under the first outcome of the period before: all that a series can be."""
        graph = self.graph
        parent = np.append(-1, graph.first_outcome)[graph.node_of]
        return self._tree(parent, graph.probability.copy(), np.arange(len(parent)))

    def _tree(self, parent: Integers, probability: Floats, outcome: Integers) -> Tree:
        data = {name: np.concatenate(values)[outcome] for name, values in self.data.items()}
        depth = self.graph.stage[self.graph.node_of][outcome]
        return Tree(parent, probability, depth, data, outcome, self.graph)
