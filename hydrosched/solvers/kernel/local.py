"""The kernel's first stage: each node eliminates its own columns and rows, all nodes side by side.

With D the inverse of the diagonal, a column outside the state is dx = D (g + Aᵀ dy). What remains is a front

    rows:    (A D Aᵀ + δ) dy + A ds = r − A D g
    states:   Aᵀ dy − ds / D        = −g

in the order: rows that no link enters, which are eliminated here; states; linked rows.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.program import Program
from hydrosched.solvers.kernel import front as fronts
from hydrosched.solvers.kernel.front import Front, Indices, indices
from hydrosched.solvers.kernel.lanes import larger, tile
from hydrosched.solvers.kernel.matrix import Matrix, records, worth
from hydrosched.solvers.kernel.threads import threaded

# A state that is fixed has D = 0, and this in its place.
_RIGID = 1e-60


class Local(NamedTuple):
    place: Indices  # of each row among the front's unknowns
    state: Indices  # the columns of the state, which follow the eliminated rows
    products: np.ndarray  # the terms of A D Aᵀ; their row is an entry of the front
    couplings: np.ndarray  # the terms of A in the state's columns, likewise
    terms: np.ndarray  # those in the other columns; their row is an unknown


def analyse(program: Program) -> tuple[Local, Front]:
    own, rows = program.own, program.rows
    state, linked = np.unique(program.link.column), np.unique(program.link.row)
    in_state = np.isin(own.column, state)
    plain, coupled = np.flatnonzero(~in_state), np.flatnonzero(in_state)
    first, second = (plain[each] for each in _pairs_within(own.column[plain]))

    # Until they are ordered, the unknowns are the rows and then the states.
    a = np.concatenate([own.row[first], own.row[coupled]])
    b = np.concatenate([own.row[second], rows + np.searchsorted(state, own.column[coupled])])
    size = rows + len(state)
    eliminated = fronts.minimum_degree(np.setdiff1d(np.arange(rows), linked).tolist(), size, a, b)
    order = np.array([*eliminated, *range(rows, size), *linked], dtype=np.int64)
    place = np.argsort(order)
    front = fronts.analyse(np.where(order < rows, 1.0, -1.0), len(eliminated), place[a], place[b])
    entry = front.entries(place[a], place[b])

    products = own.value.pick(first).times(own.value.factor[second])
    return Local(
        place=indices(place[:rows]),
        state=indices(state),
        products=records(
            products, other=own.value.profile[second], row=entry[: len(first)], column=own.column[first]
        ),
        couplings=records(own.value.pick(coupled), row=entry[len(first) :]),
        terms=records(own.value.pick(plain), row=place[own.row[plain]], column=own.column[plain]),
    ), front


def _pairs_within(group: Integers) -> tuple[Integers, Integers]:
    """Every i ≤ j at which a sorted array is equal."""
    count = np.searchsorted(group, group, side="right") - np.arange(len(group))
    first = np.repeat(np.arange(len(group)), count)
    return first, first + np.arange(len(first)) - np.repeat(np.cumsum(count) - count, count)


@threaded
def factor(
    t: int,
    matrix: Matrix,
    local: Local,
    front: Front,
    freedom: Floats,
    delta: float,
    factors: Floats,
    work: Floats,
) -> None:
    profiles, d, entries = tile(matrix.profiles, t), tile(freedom, t), tile(factors, t)
    for p in range(len(front.row)):
        entries[p] = 0.0
    for unknown in local.place:
        entries[front.start[unknown]] = delta
    for k, column in enumerate(local.state):
        entries[front.start[front.pivots + k]] = -1.0 / larger(d[column], _RIGID)
    for term in local.couplings:
        entries[term["row"]] = worth(term, profiles)
    for term in local.products:
        entries[term["row"]] += worth(term, profiles) * profiles[term["other"]] * d[term["column"]]
    fronts.factor(front, entries, tile(work, t))


@threaded
def forward(
    t: int,
    matrix: Matrix,
    local: Local,
    front: Front,
    freedom: Floats,
    factors: Floats,
    g: Floats,
    r: Floats,
    work: Floats,
) -> None:
    profiles, d, force, miss = tile(matrix.profiles, t), tile(freedom, t), tile(g, t), tile(r, t)
    vector = tile(work, t)
    for i in range(len(local.place)):
        vector[local.place[i]] = miss[i]
    for k in range(len(local.state)):
        vector[front.pivots + k] = -force[local.state[k]]
    for e in range(len(local.terms)):
        term = local.terms[e]
        vector[term["row"]] -= worth(term, profiles) * d[term["column"]] * force[term["column"]]
    fronts.forward(front, tile(factors, t), vector)


@threaded
def backward(
    t: int,
    matrix: Matrix,
    local: Local,
    front: Front,
    freedom: Floats,
    factors: Floats,
    g: Floats,
    work: Floats,
    dx: Floats,
    dy: Floats,
) -> None:
    profiles, d, force, vector = tile(matrix.profiles, t), tile(freedom, t), tile(g, t), tile(work, t)
    move, prices = tile(dx, t), tile(dy, t)
    fronts.backward(front, tile(factors, t), vector)
    for i in range(len(local.place)):
        prices[i] = vector[local.place[i]]
    for j in range(len(matrix.start) - 1):
        pull = force[j]
        for e in range(matrix.start[j], matrix.start[j + 1]):
            pull += worth(matrix.own[e], profiles) * prices[matrix.own[e]["row"]]
        move[j] = d[j] * pull
    for k in range(len(local.state)):
        move[local.state[k]] = vector[front.pivots + k]
