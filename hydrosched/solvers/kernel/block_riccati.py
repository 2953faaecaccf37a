"""The Riccati recursion for a large state: a node at a time, in dense blocks that stay in the cache.

The front is that of `riccati`. Its eliminated unknowns, and the parent's state, are each padded to whole
blocks with unknowns that touch no other.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.kernel import blocks
from hydrosched.solvers.kernel.coupling import Coupling
from hydrosched.solvers.kernel.front import Front, Indices
from hydrosched.solvers.kernel.lanes import WIDTH, flat, node, splat, tile, tiled_zeros
from hydrosched.solvers.kernel.matrix import records, value_at
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import TiledTree, Tiling, leaves_first, subtree_groups


class BlockAssemblyMap(NamedTuple):
    """Where in the front each entry that is summed into it belongs."""

    sign: Floats
    padding: Indices  # the diagonal entries of the unknowns that fill the blocks
    from_local: Indices
    from_child: Indices
    to_parent: Indices  # where a child holds those
    link: np.ndarray  # the terms of the link; their row is an entry of the front


class Groups(NamedTuple):
    """The positions in each group of subtrees, from the root down. A group may be a single path."""

    start: Integers
    position: Integers


class BlockRiccati:
    """The second stage, as a Riccati recursion with the lanes along each node's own unknowns."""

    def __init__(self, coupling: Coupling, tiling: Tiling, profiles: Floats) -> None:
        pivots, passed = (-(-each // WIDTH) for each in (coupling.size, coupling.states))
        parent, size = WIDTH * pivots, WIDTH * (pivots + passed)
        hessian, link = np.array(coupling.hessian()), (coupling.link[0], parent + coupling.link[1])
        pattern = np.hstack([coupling.local, hessian, parent + hessian, link])
        self.front = front = blocks.analyse(pivots + passed, pivots, *pattern)
        padding = np.arange(coupling.size, parent)
        sign = np.ones(size)
        sign[: coupling.size] = coupling.sign
        sign[parent : parent + coupling.states] = coupling.sign[: coupling.states]
        self._assembly = BlockAssemblyMap(
            sign=sign,
            padding=blocks.entries(front, padding, padding),
            from_local=blocks.entries(front, *coupling.local),
            from_child=blocks.entries(front, *hessian),
            to_parent=blocks.entries(front, *(parent + hessian)),
            link=records(coupling.link_value, row=blocks.entries(front, *link)),
        )
        self._tiling, self._profiles, self._unknowns = tiling, profiles, coupling.size
        self.factors = tiled_zeros(tiling.nodes, WIDTH * len(front.row))
        self._vectors = tiled_zeros(tiling.nodes, front.size)
        group = subtree_groups(tiling.tree, tiling.tree.scenarios)[tiling.order]
        order = np.lexsort((tiling.tree.depth[tiling.order], group))
        self._groups = Groups(np.searchsorted(group[order], np.arange(group.max() + 2)), order)
        self._leaves_first = leaves_first(self._groups.start)
        self._work = tiled_zeros(group.max() + 1, blocks.work_items(front))

    def factor(self, local: Floats) -> None:
        """Factor what the first stage left at the end of its factors."""
        tree = (self._groups, self._tiling.links, self._assembly, self.front)
        for groups in self._leaves_first:
            _factor(*groups, self._profiles, *tree, local, self.factors, self._work)

    def solve(self, local: Floats) -> None:
        """Replace the right-hand side at the end of `local` by the solution."""
        tree = (
            self._groups,
            self._tiling.links,
            self.front,
            self.factors,
            local,
            self._unknowns,
            self._vectors,
        )
        for groups in self._leaves_first:
            _backward_sweep(*groups, *tree)
        for groups in reversed(self._leaves_first):
            _forward_sweep(*groups, *tree, self._work)


@threaded
def _factor(
    group: int,
    profiles: Floats,
    groups: Groups,
    links: TiledTree,
    assembly: BlockAssemblyMap,
    front: Front,
    local: Floats,
    factors: Floats,
    work: Floats,
) -> None:
    local_first = local.shape[1] - len(assembly.from_local)
    for i in range(groups.start[group + 1] - 1, groups.start[group] - 1, -1):
        n = groups.position[i]
        matrix, own = tile(factors, n), node(local, n)
        for p in range(factors.shape[1]):
            matrix[p] = 0.0
        entries = flat(matrix)
        for entry in assembly.padding:
            entries[entry] = 1.0
        for k, entry in enumerate(assembly.from_local):
            entries[entry] = own[local_first + k]
        for term in assembly.link:
            entries[term["row"]] = value_at(term, node(profiles, n))
        for c in range(links.child_start[n], links.child_start[n + 1]):
            passed, ratio = flat(tile(factors, links.child[c])), links.ratio[links.child[c]]
            for k, entry in enumerate(assembly.from_child):
                entries[entry] += ratio * passed[assembly.to_parent[k]]
        blocks.factor(front, assembly.sign, matrix, tile(work, group))


@threaded
def _backward_sweep(
    group: int,
    groups: Groups,
    links: TiledTree,
    front: Front,
    factors: Floats,
    local: Floats,
    unknowns: int,
    vectors: Floats,
) -> None:
    first = local.shape[1] - unknowns
    for i in range(groups.start[group + 1] - 1, groups.start[group] - 1, -1):
        n = groups.position[i]
        vector, own = tile(vectors, n), node(local, n)
        for k in range(len(front.sign)):
            vector[k] = 0.0
        for k in range(unknowns):
            flat(vector)[k] = own[first + k]
        for c in range(links.child_start[n], links.child_start[n + 1]):
            passed, ratio = tile(vectors, links.child[c]), links.ratio[links.child[c]]
            for k in range(len(front.sign) - front.pivots):
                vector[k] += ratio * passed[front.pivots + k]
        blocks.forward_substitute(front, tile(factors, n), vector)


@threaded
def _forward_sweep(
    group: int,
    groups: Groups,
    links: TiledTree,
    front: Front,
    factors: Floats,
    local: Floats,
    unknowns: int,
    vectors: Floats,
    work: Floats,
) -> None:
    first = local.shape[1] - unknowns
    for i in range(groups.start[group], groups.start[group + 1]):
        n = groups.position[i]
        vector, parent, own = tile(vectors, n), links.parent[n], node(local, n)
        for k in range(len(front.sign) - front.pivots):
            vector[front.pivots + k] = tile(vectors, parent)[k] if parent >= 0 else splat(0.0)
        blocks.back_substitute(front, tile(factors, n), vector, tile(work, group))
        for k in range(unknowns):
            own[first + k] = flat(vector)[k]
