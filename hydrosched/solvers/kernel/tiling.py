"""Where each node lies in the tiled arrays, and the order in which the tree is swept."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.tree import Tree
from hydrosched.solvers.kernel.lanes import WIDTH, node, tiled_zeros
from hydrosched.solvers.kernel.shifts import Shifts, shifts_between
from hydrosched.solvers.kernel.threads import threaded

_MOST_GROUPS = 64


class TiledTree(NamedTuple):
    """The tree's links, by position in the tiles. Positions past the last node belong to nothing."""

    parent: Integers
    child_start: Integers
    child: Integers
    ratio: Floats  # a node's weight over its parent's
    # The recursion has tiles of its own, whose nodes do not descend from each other: each holds a run of
    # positions. They are sorted by group, and within it from the root down. Group 0 is the trunk.
    run_start: Integers
    group_start: Integers
    slot: Integers  # each position's place in those tiles


class Neighbours(NamedTuple):
    """The same links for whole tiles."""

    parents: Shifts
    children: Shifts
    ratio: Floats  # tiled


def neighbours_of(links: TiledTree, place: Integers, tiles: int) -> Neighbours:
    """Among that many tiles, in which each position has its `place`."""
    child, parent, ratio = place[links.child], place[links.parent[links.child]], tiled_zeros(tiles, 1)
    ratio.reshape(-1)[place] = links.ratio
    return Neighbours(shifts_between(child, parent, tiles), shifts_between(parent, child, tiles), ratio)


class Tiling:
    """The positions of a tree's nodes in tiled arrays: by group of subtrees, and then by depth.

    The groups hang from a common trunk, and threads sweep them side by side. They depend on the tree
    alone, so the answer does not depend on the number of threads.
    """

    def __init__(self, tree: Tree, previous: Integers, weight: Floats) -> None:
        """`previous` is each node's parent, except that the first node of a cycle follows the last."""
        # Narrower groups would leave too many lanes empty.
        count = max(min(4, tree.scenarios // (WIDTH + WIDTH // 2)), tree.scenarios // (6 * WIDTH))
        self.tree, group = tree, subtree_groups(tree, count)
        self.order = np.lexsort((tree.depth, group))
        self.nodes, self.tiles = tree.size, -(-tree.size // WIDTH)
        position = np.empty(tree.size, dtype=np.int64)
        position[self.order] = np.arange(tree.size)

        parent = np.full(self.tiles * WIDTH, -1)
        parent[position] = np.where(previous < 0, -1, position[previous])
        child = np.argsort(parent, kind="stable")[np.count_nonzero(parent < 0) :]

        group, depth = group[self.order], tree.depth[self.order]
        level = group * len(tree.levels) + depth
        lane = (np.arange(tree.size) - np.searchsorted(level, level)) % WIDTH
        run_start = np.flatnonzero(lane == 0)
        self.links = TiledTree(
            parent=parent,
            child_start=np.searchsorted(parent[child], np.arange(len(parent) + 1)),
            child=child,
            ratio=(weight / weight[previous])[self.order],
            run_start=np.append(run_start, tree.size),
            group_start=np.searchsorted(group[run_start], np.arange(group.max() + 2)),
            slot=(np.cumsum(lane == 0) - 1) * WIDTH + lane,
        )
        self.neighbours = neighbours_of(self.links, np.arange(tree.size), self.tiles)
        self.leaves_first = leaves_first(self.links.group_start)

    def zeros(self, items: int) -> Floats:
        """A tiled array with that many items for each node."""
        return tiled_zeros(self.tiles, items)

    def pack(self, array: Floats) -> Floats:
        """From [item, node] to [tile, item, lane]. Spare lanes hold 0."""
        tiled = self.zeros(len(array))
        _copy(0, self.tiles, np.require(array, float, ["C", "W"]), tiled, self.order, True)
        return tiled

    def unpack(self, tiled: Floats) -> Floats:
        """From [tile, item, lane] to [item, node]."""
        array = np.empty((tiled.shape[1], self.nodes))
        _copy(0, self.tiles, array, tiled, self.order, False)
        return array


@threaded
def _copy(t: int, array: Floats, tiled: Floats, order: Integers, into_tiles: bool) -> None:
    for position in range(t * WIDTH, min(t * WIDTH + WIDTH, len(order))):
        items, n = node(tiled, position), order[position]
        for i in range(len(array)):
            if into_tiles:
                items[i] = array[i, n]
            else:
                array[i, n] = items[i]


def leaves_first(group_start: Integers) -> list[tuple[int, int]]:
    """Ranges of groups that can be swept side by side."""
    groups = len(group_start) - 1
    return [(1, groups), (0, 1)] if groups > 1 else [(0, 1)]


def subtree_groups(tree: Tree, most: int) -> Integers:
    """Number the nodes 0 in the trunk, and from 1 in groups of whole subtrees of about equal size."""
    group = np.zeros(tree.size, dtype=np.int64)
    count = min(_MOST_GROUPS, 1 << max(most, 1).bit_length() - 1)
    if count == 1:
        return group
    size = np.ones(tree.size)
    for level in reversed(tree.levels[1:]):
        np.add.at(size, tree.parent[level], size[level])

    def cut(depth: int, groups: int) -> tuple[float, int, Integers]:
        """The nodes that one thread would sweep, on a machine with few; and each subtree's group."""
        sizes = size[tree.levels[depth]]
        shares = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        load = np.bincount((shares * min(groups, 4)).astype(np.int64), sizes).max()
        return tree.size - sizes.sum() + load, depth, (shares * groups).astype(np.int64)

    widening = np.flatnonzero(np.diff([0, *map(len, tree.levels)]))
    _, depth, members = min((cut(depth, count) for depth in widening[:12]), key=lambda each: each[0])
    group[tree.levels[depth]] = 1 + np.unique(members, return_inverse=True)[1]
    for level in tree.levels[depth + 1 :]:
        group[level] = group[tree.parent[level]]
    return group
