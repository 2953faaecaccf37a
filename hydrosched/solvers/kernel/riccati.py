"""The kernel's second stage: the Riccati recursion on the state, from the leaves to the root and back.

A node's front has the order: its state; its linked rows; its parent's state. It sums what the first stage
left and what its children pass up, eliminates all but its parent's state, and passes that up in turn.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel import front as fronts
from hydrosched.solvers.kernel.coupling import Coupling
from hydrosched.solvers.kernel.front import Front, Indices
from hydrosched.solvers.kernel.lanes import prefetch, tile, tiled_zeros
from hydrosched.solvers.kernel.matrix import records, value_at
from hydrosched.solvers.kernel.shifts import Shifts, across, shifts_between
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Neighbours, Tiling, neighbours_of

# How many tiles ahead a sweep prefetches, and how many items of each.
_AHEAD, _MOST_PREFETCHED = 2, 64


class AssemblyMap(NamedTuple):
    """Where in the front each entry that is summed into it belongs."""

    from_local: Indices
    from_child: Indices
    link: np.ndarray  # the terms of the link; their row is an entry of the front


class Runs(NamedTuple):
    """The recursion's own tiles, whose nodes do not descend from each other."""

    group_start: Integers
    nodes: Shifts  # where the first stage has them
    neighbours: Neighbours


class Riccati:
    """The second stage, as a Riccati recursion with a node in each lane. Every node has the same front."""

    def __init__(self, coupling: Coupling, tiling: Tiling, profiles: Floats) -> None:
        pivots, sign = coupling.size, np.concatenate([coupling.sign, coupling.sign[: coupling.states]])
        hessian, link = np.array(coupling.hessian()), (coupling.link[0], pivots + coupling.link[1])
        pattern = np.hstack([coupling.local, hessian, pivots + hessian, link])
        self.front = front = fronts.analyse(sign, pivots, *pattern)
        terms = records(coupling.link_value, row=front.entries(*link))
        self._assembly = AssemblyMap(front.entries(*coupling.local), front.entries(*hessian), terms)
        links, runs = tiling.links, len(tiling.links.run_start) - 1
        nodes = shifts_between(links.slot, np.arange(tiling.nodes), runs)
        self._runs = Runs(links.group_start, nodes, neighbours_of(links, links.slot, runs))
        self._tiling, self._profiles = tiling, profiles
        self.factors, self._work = tiled_zeros(runs, len(front.row)), tiled_zeros(runs, front.size)

    def factor(self, local: Floats) -> None:
        """Factor what the first stage left at the end of its factors."""
        tree = (self._runs, self._assembly, self.front)
        for groups in self._tiling.leaves_first:
            _factor(*groups, self._profiles, *tree, local, self.factors, self._work)

    def solve(self, local: Floats) -> None:
        """Replace the right-hand side at the end of `local` by the solution."""
        tree = (self._runs, self.front, self.factors, local, self._work)
        for groups in self._tiling.leaves_first:
            _backward_sweep(*groups, *tree)
        for groups in reversed(self._tiling.leaves_first):
            _forward_sweep(*groups, *tree)


@inlined
def _prefetch(array: Floats, t: int, first: int) -> None:
    """The items of tile t from `first` on, or as many of them as it takes the processor to catch on."""
    for i in range(first, min(array.shape[1], first + _MOST_PREFETCHED)):
        prefetch(tile(array, t), i)


@threaded
def _factor(
    group: int,
    profiles: Floats,
    runs: Runs,
    assembly: AssemblyMap,
    front: Front,
    local: Floats,
    factors: Floats,
    work: Floats,
) -> None:
    """Factor each node's front, leaves first. The Schur complement gives the cost-to-go's Hessian."""
    local_first = local.shape[1] - len(assembly.from_local)
    child_first = factors.shape[1] - len(assembly.from_child)
    nodes, children = runs.nodes, runs.neighbours.children
    for run in range(runs.group_start[group + 1] - 1, runs.group_start[group] - 1, -1):
        entries, ahead = tile(factors, run), nodes.shifts[nodes.start[run]]["tile"] - _AHEAD
        _prefetch(local, ahead, local_first)
        _prefetch(factors, run - _AHEAD, 0)
        for p in range(factors.shape[1]):
            entries[p] = 0.0
        for s in range(nodes.start[run], nodes.start[run + 1]):
            own, values = across(local, nodes.shifts[s]), across(profiles, nodes.shifts[s])
            for k, entry in enumerate(assembly.from_local):
                entries[entry] += own[local_first + k]
            for term in assembly.link:
                entries[term["row"]] += value_at(term, values)
        for s in range(children.start[run], children.start[run + 1]):
            shift = children.shifts[s]
            passed, ratio = across(factors, shift), across(runs.neighbours.ratio, shift)[0]
            for k, entry in enumerate(assembly.from_child):
                entries[entry] += ratio * passed[child_first + k]
        fronts.factor(front, entries, tile(work, run))


@threaded
def _backward_sweep(
    group: int, runs: Runs, front: Front, factors: Floats, local: Floats, work: Floats
) -> None:
    """From the leaves up, eliminate from the right-hand side that the first stage left in `local`."""
    first, states = local.shape[1] - front.pivots, len(front.sign) - front.pivots
    nodes, children = runs.nodes, runs.neighbours.children
    for run in range(runs.group_start[group + 1] - 1, runs.group_start[group] - 1, -1):
        vector = tile(work, run)
        _prefetch(local, nodes.shifts[nodes.start[run]]["tile"] - _AHEAD, first)
        _prefetch(factors, run - _AHEAD, 0)
        _prefetch(work, run - _AHEAD, 0)
        for k in range(len(front.sign)):
            vector[k] = 0.0
        for s in range(nodes.start[run], nodes.start[run + 1]):
            own = across(local, nodes.shifts[s])
            for k in range(front.pivots):
                vector[k] += own[first + k]
        for s in range(children.start[run], children.start[run + 1]):
            shift = children.shifts[s]
            passed, ratio = across(work, shift), across(runs.neighbours.ratio, shift)[0]
            for k in range(states):
                vector[k] += ratio * passed[front.pivots + k]
        fronts.forward_substitute(front, tile(factors, run), vector)


@threaded
def _forward_sweep(
    group: int, runs: Runs, front: Front, factors: Floats, local: Floats, work: Floats
) -> None:
    """From the root down, put the state and the linked rows' multipliers at the end of `local`."""
    first, states = local.shape[1] - front.pivots, len(front.sign) - front.pivots
    nodes, parents = runs.nodes, runs.neighbours.parents
    for run in range(runs.group_start[group], runs.group_start[group + 1]):
        vector = tile(work, run)
        _prefetch(local, nodes.shifts[nodes.start[run]]["tile"] + _AHEAD, first)
        _prefetch(factors, run + _AHEAD, 0)
        _prefetch(work, run + _AHEAD, 0)
        for k in range(states):
            vector[front.pivots + k] = 0.0
        for s in range(parents.start[run], parents.start[run + 1]):
            before = across(work, parents.shifts[s])
            for k in range(states):
                vector[front.pivots + k] += before[k]
        fronts.back_substitute(front, tile(factors, run), vector)
        for s in range(nodes.start[run], nodes.start[run + 1]):
            own = across(local, nodes.shifts[s])
            for k in range(front.pivots):
                own[first + k] = vector[k]
