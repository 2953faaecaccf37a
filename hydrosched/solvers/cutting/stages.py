"""A program's tree in stages, and the policy graph whose nodes own the subproblems and the cuts."""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.graph import PolicyGraph
from hydrosched.model.risk import Risk
from hydrosched.model.tree import Tree
from hydrosched.program.program import Program

# In place of a tree node's number, for a graph node that stands for many.
SHARED = -1


@dataclass(frozen=True, eq=False)
class GraphNode:
    """A node of the policy graph, with what its subproblem needs from the program.

    Cut sharing: all its outcomes have the same children, so they have one cost-to-go function.
    """

    stage: int
    first_outcome: int
    children: Integers  # the outcomes that may come next
    probability: Floats  # of each of them
    tree_nodes: Integers  # outcome × period: where the program has the data
    tree_node: int  # the one that its cost-to-go follows, or `SHARED`
    last_period: int
    discounts: Floats  # to its first period, from each of its periods and from the one after them
    risk: Risk | None  # with which it values its children

    @property
    def periods(self) -> int:
        return self.tree_nodes.shape[1]


class StagedTree:
    """The tree with a node for each subproblem. If `merged`, a run of periods without branching is one node.

    Nodes are numbered by stage and then by parent, so that siblings lie side by side.
    """

    def __init__(self, program: Program, merged: bool) -> None:
        tree = program.tree
        # With Markov states, a graph node may continue one run and begin another. Lags go a period at a time.
        merged = (
            merged and not tree.lagged and (tree.graph is None or len(tree.graph.stage) == tree.graph.stages)
        )
        heads, stage, merged_into = _runs(tree, merged)
        self.heads = heads  # each node's first period, as a node of the program's tree
        self.parent = np.where(tree.parent[heads] < 0, -1, merged_into[tree.parent[heads]])
        self.probability = tree.probability[heads]
        self.stages = np.split(np.arange(len(heads)), np.cumsum(np.bincount(stage))[:-1])
        self.first_child = np.searchsorted(self.parent, np.arange(len(heads) + 1))
        self._periods = np.lexsort((tree.depth, merged_into))
        self.length = np.bincount(merged_into)  # in periods
        self._first_period = np.cumsum(self.length) - self.length

        # `outcome` is the graph's outcome at each node, and `examples` has one node for each outcome.
        if tree.graph is None or tree.outcome is None:
            self.outcome = examples = np.arange(len(heads))
            self.graph = PolicyGraph.of_tree(self.parent, self.probability, stage)
        else:
            _, examples, self.outcome = np.unique(tree.outcome[heads], return_index=True, return_inverse=True)
            self.graph, node_of = tree.graph, tree.graph.node_of
            if merged:
                first, where = np.unique(node_of[tree.outcome[heads[examples]]], return_index=True)
                runs = examples[where]
                tails = self._periods[self._first_period[runs] + self.length[runs] - 1]
                self.graph = tree.graph.contracted(first, node_of[tree.outcome[tails]], stage[runs])
        self.tree_node_of = heads[examples]  # where the program has the data of each outcome's first period
        self.graph_nodes = [
            self._graph_node(program, index, each)
            for index, each in enumerate(np.split(examples, self.graph.first_outcome[1:-1]))
        ]

    def periods_of(self, nodes: Integers) -> Integers:
        """Nodes × periods: the nodes of the program's tree that were merged into each. Lengths must agree."""
        return self._periods[self._first_period[nodes, None] + np.arange(self.length[nodes[0]])]

    def _graph_node(self, program: Program, index: int, examples: Integers) -> GraphNode:
        tree_nodes = self.periods_of(examples)
        last = int(tree_nodes[0, -1])
        return GraphNode(
            int(self.graph.stage[index]),
            int(self.graph.first_outcome[index]),
            *self.graph.children(index),
            tree_nodes=tree_nodes,
            tree_node=last if program.tree.graph is None else SHARED,
            last_period=int(program.tree.depth[last]) + 1,
            discounts=_compounded(program, tree_nodes[0]),
            risk=program.risk and program.risk.at(last),
        )


def _compounded(program: Program, path: Integers) -> Floats:
    if isinstance(program.discount, np.ndarray):
        return np.cumprod(np.append(1.0, program.discount[path]))
    return np.array([program.discount**each for each in range(len(path) + 1)])


def _runs(tree: Tree, merged: bool) -> tuple[Integers, Integers, Integers]:
    """The first node and the stage of each run of periods, and the run that each node is in."""
    siblings = np.bincount(tree.parent + 1)[tree.parent + 1]
    is_head = (tree.parent < 0) | (siblings > 1) | (not merged)
    head, stage = np.arange(tree.size), np.zeros(tree.size, dtype=np.int64)
    for nodes in tree.levels[1:]:
        above = tree.parent[nodes]
        head[nodes] = np.where(is_head[nodes], nodes, head[above])
        stage[nodes] = stage[above] + is_head[nodes]

    heads = np.flatnonzero(is_head)
    heads = heads[np.argsort(stage[heads], kind="stable")]
    run, done = np.zeros(tree.size, dtype=np.int64), 0
    for nodes in np.split(heads.copy(), np.cumsum(np.bincount(stage[heads]))[:-1]):
        if done:
            nodes = nodes[np.argsort(run[head[tree.parent[nodes]]], kind="stable")]
        heads[done : done + len(nodes)], run[nodes] = nodes, done + np.arange(len(nodes))
        done += len(nodes)
    return heads, stage[heads], run[head]
