"""A tree cut into subtrees that can be solved apart, each with its own copy of the shared states.

A coupling variable is one copy of one node's state. The subtrees solve the original program once all
copies of each node agree, which is the non-anticipativity constraint.
"""

import heapq
from dataclasses import dataclass, replace

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.labels import Label
from hydrosched.model.tree import Tree
from hydrosched.program.program import Program, Terms, Values

# No copy weighs less than this share of its period's mean, so that a price on it can be felt. More would
# lend its penalties a part in the multipliers, and spoil their bound.
_LEAST_WEIGHT = 1e-15
# Nor is a coupling variable's probability weight less than this share.
_LEAST_COUPLING_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The subtrees side by side as one program, and the coupling variables that tie them together."""

    program: Program  # a forest, whose first columns and rows are the original program's
    origin: Integers  # of each of its nodes, in the original tree
    subtree: Integers  # the subproblem of each of its nodes; it never falls
    columns: Integers  # side × state: the columns of a node's end state, and of its start state if it has any
    # The rest are by coupling variable.
    coupling_side: Integers
    coupling_node: Integers  # in the forest
    coupling_origin: Integers  # the node of the original tree whose state it copies
    coupling_weight: Floats  # its probability weight, in averages and in the penalty


def scenario_counts(tree: Tree) -> Integers:
    """The number of scenarios that pass through each node."""
    return tree.subtree_sums(tree.is_leaf).astype(np.int64)


def reference_nodes(tree: Tree, most: int) -> list[int]:
    """Carpentier, Gendreau and Bastin's algorithm 1. A cluster is the scenarios through such a node."""
    counts, children = scenario_counts(tree), np.argsort(tree.parent, kind="stable")
    first = np.searchsorted(tree.parent[children], np.arange(tree.size + 1))
    candidates, chosen = sorted((-int(counts[root]), int(root)) for root in tree.levels[0]), []
    while candidates:
        node = heapq.heappop(candidates)[1]
        if counts[node] <= most:
            chosen.append(node)
        else:
            for child in children[first[node] : first[node + 1]].tolist():
                heapq.heappush(candidates, (-int(counts[child]), child))
    return chosen


def depth_first(tree: Tree, nodes: Integers) -> Integers:
    """Nodes none of which descends from another, sorted so that those with a common past lie together."""
    counts, before = scenario_counts(tree), np.zeros(tree.size, dtype=np.int64)
    for level in tree.levels:
        level = level[np.argsort(tree.parent[level], kind="stable")]
        parent, earlier = tree.parent[level], np.cumsum(counts[level]) - counts[level]
        before[level] = (
            np.where(parent < 0, 0, before[parent]) + earlier - earlier[np.searchsorted(parent, parent)]
        )
    return nodes[np.argsort(before[nodes])]


def by_cluster(program: Program, references: Integers) -> Decomposition:
    """Scenario clusters: for each reference node its subtree, and a copy of the path that leads to it."""
    tree, count = program.tree, len(references)
    cluster = np.full(tree.size, -1)
    cluster[references] = np.arange(count)
    for level in tree.levels[1:]:
        cluster[level] = np.maximum(cluster[level], cluster[tree.parent[level]])
    below = np.flatnonzero(cluster >= 0)
    subtrees, nodes, whose, above = [cluster[below]], [below], np.arange(count), tree.parent[references]
    while len(whose := whose[above >= 0]):
        above = above[above >= 0]
        subtrees.append(whose)
        nodes.append(above)
        above = tree.parent[above]
    keys = np.sort(np.concatenate(subtrees) * tree.size + np.concatenate(nodes))
    subtree, origin = np.divmod(keys, tree.size)

    is_root, is_path = tree.parent[origin] < 0, cluster[origin] < 0
    chance = np.maximum(tree.reach[references], _LEAST_WEIGHT / count)
    probability = np.where(is_path | (origin == references[subtree]), 1.0, tree.probability[origin])
    parent = np.where(is_root, -1, np.searchsorted(keys, subtree * tree.size + tree.parent[origin]))
    forest = Tree(parent, np.where(is_root, chance[subtree], probability), tree.depth[origin])
    copy = program.on_nodes(origin, forest)
    coupling = np.flatnonzero(np.bincount(origin)[origin] > 1)
    state = program.state[None]
    return Decomposition(
        copy,
        origin,
        subtree,
        state,
        np.zeros_like(coupling),
        coupling,
        origin[coupling],
        _coupling_weights(copy, coupling),
    )


def with_all_decisions_coupled(clusters: Decomposition) -> Decomposition:
    """As the papers relax them: every column of a shared node, weighted by its cluster's bare probability."""
    forest = clusters.program
    return replace(
        clusters,
        columns=np.arange(forest.columns)[None],
        coupling_weight=forest.tree.reach[clusters.coupling_node],
    )


def by_node(program: Program) -> Decomposition:
    """The nodal decomposition: each node alone, with columns of its own for its starting state."""
    tree, link = program.tree, program.link
    state, nodes = program.state, np.arange(tree.size)
    starts, has_parent = program.columns + np.arange(len(state)), len(program.profiles)

    def more(values: Values, factor: Floats | float = 0.0, profile: int = 0) -> Values:
        return Values(
            np.append(values.factor, np.zeros(len(state)) + factor),
            np.append(values.profile, 0 * state + profile),
        )

    own = Terms(
        np.append(program.own.row, link.row),
        np.append(program.own.column, starts[np.searchsorted(state, link.column)]),
        Values._make(np.append(*pair) for pair in zip(program.own.value, link.value, strict=True)),
    )
    mean = tree.period_mean(program.weight)
    floor, ceiling = np.clip(program.floor[state], -1e6, None), np.clip(program.ceiling[state], None, 1e6)
    copy = replace(
        program,
        tree=Tree(
            np.full(tree.size, -1), np.maximum(program.weight, _LEAST_WEIGHT * mean), np.zeros_like(nodes)
        ),
        profiles=np.vstack([program.profiles, tree.parent >= 0]),
        cost=more(program.cost),
        curvature=more(program.curvature),
        centre=more(program.centre),
        lower=more(program.lower, floor, has_parent),
        upper=more(program.upper, ceiling, has_parent),
        own=own,
        link=Terms(link.row[:0], link.column[:0], link.value.pick(state[:0])),
        column_labels=(
            *program.column_labels,
            *(Label(program.column_labels[j].element, "start") for j in state),
        ),
        column_unit=np.append(program.column_unit, program.column_unit[state]),
        floor=np.append(program.floor, np.minimum(floor, 0.0)),
        ceiling=np.append(program.ceiling, np.maximum(ceiling, 0.0)),
    )
    ends, begins = nodes[~tree.is_leaf], nodes[tree.parent >= 0]
    coupling, side = np.append(ends, begins), np.repeat([0, 1], [len(ends), len(begins)])
    coupling_weight = np.maximum(copy.weight, _LEAST_COUPLING_WEIGHT * mean)[coupling]
    return Decomposition(
        copy,
        nodes,
        nodes,
        np.array([state, starts]),
        side,
        coupling,
        np.append(ends, tree.parent[begins]),
        coupling_weight,
    )


def _coupling_weights(copy: Program, coupling: Integers) -> Floats:
    return np.maximum(copy.weight, _LEAST_COUPLING_WEIGHT * copy.tree.period_mean(copy.weight))[coupling]


def some_subtrees(decomposition: Decomposition, first: int, last: int) -> Program:
    """The forest of the nodes from `first` up to `last`, which must be complete subtrees."""
    program, tree, nodes = decomposition.program, decomposition.program.tree, slice(first, last)
    parent = np.where(tree.parent[nodes] < 0, -1, tree.parent[nodes] - first)
    part = Tree(parent, tree.probability[nodes], tree.depth[nodes])
    return program.on_nodes(nodes, part)
