"""The kernel's second stage: Riccati's recursion on the state, from the leaves to the root and back.

A node's front has the order: its state; its linked rows; its parent's state. It sums what the first stage
left and what its children pass up, eliminates all but its parent's state, and passes that up in turn.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Program
from hydrosched.solvers.kernel import front as fronts
from hydrosched.solvers.kernel.front import Front, Indices
from hydrosched.solvers.kernel.lanes import node, tile
from hydrosched.solvers.kernel.matrix import Matrix, worth
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Family


class Sources(NamedTuple):
    """Where in the front each entry that is summed into it belongs."""

    from_local: Indices
    from_child: Indices
    from_link: Indices


def analyse(program: Program, local_front: Front) -> tuple[Sources, Front]:
    state, linked = program.state, np.unique(program.link.row)
    pivots = len(state) + len(linked)
    sign = np.concatenate([local_front.sign[local_front.pivots :], np.full(len(state), -1.0)])
    local = local_front.remainder()
    link = (
        len(state) + np.searchsorted(linked, program.link.row),
        pivots + np.searchsorted(state, program.link.column),
    )
    # The children's pattern is the one that this front passes up. Unconnected basins keep it sparse.
    child = (np.arange(len(state)), np.arange(len(state)))
    while True:
        front = fronts.analyse(sign, pivots, *np.hstack([local, child, link]))
        if len(front.remainder()[0]) == len(child[0]):
            return Sources(front.entries(*local), front.entries(*child), front.entries(*link)), front
        child = front.remainder()


@threaded
def factor(
    part: int,
    matrix: Matrix,
    family: Family,
    sources: Sources,
    front: Front,
    local: Floats,
    factors: Floats,
    work: Floats,
) -> None:
    local_first = local.shape[1] - len(sources.from_local)
    child_first = factors.shape[1] - len(sources.from_child)
    for run in range(family.part_start[part + 1] - 1, family.part_start[part] - 1, -1):
        lanes = tile(factors, run)
        for p in range(factors.shape[1]):
            lanes[p] = 0.0
        for position in range(family.run_start[run], family.run_start[run + 1]):
            entries, own = node(factors, family.slot[position]), node(local, position)
            for k, entry in enumerate(sources.from_local):
                entries[entry] = own[local_first + k]
            for k, entry in enumerate(sources.from_link):
                entries[entry] = worth(matrix.link[k], node(matrix.profiles, position))
            for c in range(family.child_start[position], family.child_start[position + 1]):
                passed, ratio = node(factors, family.slot[family.child[c]]), family.ratio[family.child[c]]
                for k, entry in enumerate(sources.from_child):
                    entries[entry] += ratio * passed[child_first + k]
        fronts.factor(front, lanes, tile(work, run))


@threaded
def sweep_up(part: int, family: Family, front: Front, factors: Floats, local: Floats, work: Floats) -> None:
    """Eliminate from the right-hand side that the first stage left at the end of `local`."""
    first, states = local.shape[1] - front.pivots, len(front.sign) - front.pivots
    for run in range(family.part_start[part + 1] - 1, family.part_start[part] - 1, -1):
        lanes = tile(work, run)
        for k in range(len(front.sign)):
            lanes[k] = 0.0
        for position in range(family.run_start[run], family.run_start[run + 1]):
            vector, own = node(work, family.slot[position]), node(local, position)
            for k in range(front.pivots):
                vector[k] = own[first + k]
            for c in range(family.child_start[position], family.child_start[position + 1]):
                passed, ratio = node(work, family.slot[family.child[c]]), family.ratio[family.child[c]]
                for k in range(states):
                    vector[k] += ratio * passed[front.pivots + k]
        fronts.forward(front, tile(factors, run), lanes)


@threaded
def sweep_down(part: int, family: Family, front: Front, factors: Floats, local: Floats, work: Floats) -> None:
    """Put the state and the linked rows' multipliers at the end of `local`."""
    first, states = local.shape[1] - front.pivots, len(front.sign) - front.pivots
    for run in range(family.part_start[part], family.part_start[part + 1]):
        for position in range(family.run_start[run], family.run_start[run + 1]):
            vector, parent = node(work, family.slot[position]), family.parent[position]
            before = node(work, family.slot[max(parent, 0)])
            for k in range(states):
                vector[front.pivots + k] = before[k] if parent >= 0 else 0.0
        fronts.backward(front, tile(factors, run), tile(work, run))
        for position in range(family.run_start[run], family.run_start[run + 1]):
            vector, own = node(work, family.slot[position]), node(local, position)
            for k in range(front.pivots):
                own[first + k] = vector[k]
