"""Where each node lies in the tiled arrays, and the order in which the tree is swept."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.tree import Tree
from hydrosched.solvers.kernel.lanes import WIDTH, node, tiled_zeros
from hydrosched.solvers.kernel.threads import threaded

_MOST_PARTS = 64


class Family(NamedTuple):
    """The tree, by position. Positions past the last node fill its tile and belong to nothing."""

    parent: Integers
    child_start: Integers
    child: Integers
    ratio: Floats  # a node's weight over its parent's
    # The recursion has tiles of its own, whose nodes do not descend from each other: each holds a run of
    # positions. They are sorted by part, and within it from the root down. Part 0 is the trunk.
    run_start: Integers
    part_start: Integers
    slot: Integers  # each position's place in those tiles


class Tiling:
    """Nodes are sorted by part, then depth. The parts hang from the trunk, and threads sweep them apart.

    The parts depend on the tree alone, so the answer does not depend on the number of threads.
    """

    def __init__(self, tree: Tree, weight: Floats) -> None:
        part = _parts(tree)
        self.order = np.lexsort((tree.depth, part))
        self.nodes, self.tiles = tree.size, -(-tree.size // WIDTH)
        position = np.empty(tree.size, dtype=np.int64)
        position[self.order] = np.arange(tree.size)

        parent = np.full(self.tiles * WIDTH, -1)
        parent[position] = np.where(tree.parent < 0, -1, position[tree.parent])
        child = np.argsort(parent, kind="stable")[np.count_nonzero(parent < 0) :]

        part, depth = part[self.order], tree.depth[self.order]
        level = part * len(tree.levels) + depth
        lane = (np.arange(tree.size) - np.searchsorted(level, level)) % WIDTH
        run_start = np.flatnonzero(lane == 0)
        self.family = Family(
            parent=parent,
            child_start=np.searchsorted(parent[child], np.arange(len(parent) + 1)),
            child=child,
            ratio=(weight / weight[tree.parent])[self.order],
            run_start=np.append(run_start, tree.size),
            part_start=np.searchsorted(part[run_start], np.arange(part.max() + 2)),
            slot=(np.cumsum(lane == 0) - 1) * WIDTH + lane,
        )

    def zeros(self, items: int) -> Floats:
        return tiled_zeros(self.tiles, items)

    def pack(self, array: Floats) -> Floats:
        """From [item, node] to [tile, item, lane]. Spare lanes hold 0."""
        tiled = self.zeros(len(array))
        _copy(0, self.tiles, np.require(array, float, ["C", "W"]), tiled, self.order, True)
        return tiled

    def unpack(self, tiled: Floats) -> Floats:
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


def _parts(tree: Tree) -> Integers:
    """Number the nodes 0 in the trunk, and from 1 in groups of whole subtrees of about equal size."""
    part = np.zeros(tree.size, dtype=np.int64)
    # Narrower parts would leave too many lanes empty.
    count = max(min(4, tree.scenarios // (WIDTH + WIDTH // 2)), tree.scenarios // (6 * WIDTH), 1)
    count = min(_MOST_PARTS, 1 << count.bit_length() - 1)
    if count == 1:
        return part
    size = np.ones(tree.size)
    for level in reversed(tree.levels[1:]):
        np.add.at(size, tree.parent[level], size[level])

    def cut(depth: int, parts: int) -> tuple[float, int, Integers]:
        """The nodes that one thread would sweep, on a machine with few; and each subtree's part."""
        sizes = size[tree.levels[depth]]
        shares = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        load = np.bincount((shares * min(parts, 4)).astype(np.int64), sizes).max()
        return tree.size - sizes.sum() + load, depth, (shares * parts).astype(np.int64)

    widening = np.flatnonzero(np.diff([0, *map(len, tree.levels)]))
    _, depth, groups = min((cut(depth, count) for depth in widening[:12]), key=lambda each: each[0])
    part[tree.levels[depth]] = 1 + np.unique(groups, return_inverse=True)[1]
    for level in tree.levels[depth + 1 :]:
        part[level] = part[tree.parent[level]]
    return part
