"""The tree cut into stages, and who shares cuts with whom.

A visit is a run of nodes without branching, or a single node. A stage is the problem solved there. The stages
of a family differ only in their data, and face one future. In an explicit tree each visit has a stage and a
family to itself; in a stagewise tree a period's outcomes are one family, and each is visited many times.
"""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Family:
    nodes: Integers  # stage × period of the run
    first_stage: int
    level: int
    children: Integers  # the stages that may come next
    probability: Floats  # of each of them


class Stages:
    """Visits are numbered by level and then by parent, so that brothers lie side by side."""

    def __init__(self, tree: Tree, merged: bool) -> None:
        heads, level, visit_of = _visits(tree, merged)
        self.heads = heads  # the first node of each visit
        self.parent = np.where(tree.parent[heads] < 0, -1, visit_of[tree.parent[heads]])
        self.probability = tree.probability[heads]
        self.levels = np.split(np.arange(len(heads)), np.cumsum(np.bincount(level))[:-1])
        self.length = np.bincount(visit_of)
        self._nodes, self._first_node = (
            np.lexsort((tree.depth, visit_of)),
            np.cumsum(self.length) - self.length,
        )
        self.first_child = np.searchsorted(self.parent, np.arange(len(heads) + 1))

        self.is_stagewise = tree.outcome is not None
        identity = np.arange(len(heads)) if tree.outcome is None else tree.outcome[heads]
        _, examples, self.stage = np.unique(identity, return_index=True, return_inverse=True)
        self.family = level[examples] if self.is_stagewise else np.arange(len(examples))  # of each stage
        self.families: list[Family] = []
        for visits in np.split(examples, np.cumsum(np.bincount(self.family))[:-1]):
            children = slice(*self.first_child[visits[0] : visits[0] + 2])
            first = int(self.stage[visits[0]])
            future = self.stage[children], self.probability[children]
            self.families.append(Family(self.nodes_of(visits), first, int(level[visits[0]]), *future))

    @property
    def roots(self) -> Integers:
        return self.stage[self.levels[0]]

    def nodes_of(self, visits: Integers) -> Integers:
        """Visits × periods, for visits of one length."""
        return self._nodes[self._first_node[visits, None] + np.arange(self.length[visits[0]])]


def _visits(tree: Tree, merged: bool) -> tuple[Integers, Integers, Integers]:
    """The first node and the level of each visit, and the visit of each node."""
    brothers = np.bincount(tree.parent + 1)[tree.parent + 1]
    is_head = (tree.parent < 0) | (brothers > 1) | (not merged)
    head, level = np.arange(tree.size), np.zeros(tree.size, dtype=np.int64)
    for nodes in tree.levels[1:]:
        above = tree.parent[nodes]
        head[nodes] = np.where(is_head[nodes], nodes, head[above])
        level[nodes] = level[above] + is_head[nodes]

    heads = np.flatnonzero(is_head)
    heads = heads[np.argsort(level[heads], kind="stable")]
    visit, done = np.zeros(tree.size, dtype=np.int64), 0
    for nodes in np.split(heads.copy(), np.cumsum(np.bincount(level[heads]))[:-1]):
        if done:
            nodes = nodes[np.argsort(visit[head[tree.parent[nodes]]], kind="stable")]
        heads[done : done + len(nodes)], visit[nodes] = nodes, done + np.arange(len(nodes))
        done += len(nodes)
    return heads, level[heads], visit[head]
