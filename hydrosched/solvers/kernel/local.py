"""The kernel's first stage: each node eliminates its own columns and rows, all nodes side by side.

With D the inverse of the diagonal, most columns are dx = D (g + Aᵀ dy). What remains is a front:
the normal equations, bordered by the state and by the dense columns, which would fill them in.

    rows:    (A D Aᵀ + δ) dy + A db = r − A D g
    border:   Aᵀ dy − db / D        = −g

Its order is: dense columns and rows that no link enters, which are eliminated here; states; linked rows.

Right-hand sides go in, and solutions come out, a column at a time. So a caller can make and use them in the
same pass, without a trip through memory.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.program.program import Program
from hydrosched.solvers.kernel import front as fronts
from hydrosched.solvers.kernel.coupling import coupled_unknowns
from hydrosched.solvers.kernel.front import Front, Indices, indices
from hydrosched.solvers.kernel.lanes import Lanes, Tile, larger, splat, tile
from hydrosched.solvers.kernel.matrix import records, value_at
from hydrosched.solvers.kernel.presolve import dense_columns, inequalities

# A column of the border that is fixed has D = 0, and this in its place.
_LEAST_SCALING = 1e-60


class NodePattern(NamedTuple):
    """Where each term of the program enters a node's front. It is the same at every node."""

    place: Indices  # of each row among the front's unknowns
    border: Indices  # the columns that are unknowns of the front
    products: np.ndarray  # the terms of A D Aᵀ; their row is an entry of the front
    couplings: np.ndarray  # the terms of A in the border's columns, likewise
    start: Indices  # of each column's terms
    terms: np.ndarray  # the terms of A; their row is an unknown
    unknown: Integers  # of each column of the border, and −1 for the others


class NodeFactors(NamedTuple):
    """The first stage's pattern, its front, and that front's factors at every node."""

    pattern: NodePattern
    front: Front
    factors: Floats


def analyse(program: Program) -> tuple[NodePattern, Front]:
    """Order a node's unknowns by minimum degree, and find the sparsity of its front."""
    own, rows = program.own, program.rows
    (state, linked), is_inequality = coupled_unknowns(program), inequalities(program)
    dense = dense_columns(program, is_inequality)
    border = np.concatenate([dense, state])
    unknown = np.full(program.columns, -1)
    unknown[border] = rows + np.arange(len(border))
    plain, coupled = np.flatnonzero(unknown[own.column] < 0), np.flatnonzero(unknown[own.column] >= 0)
    first, second = (plain[each] for each in fronts.pairs_within(own.column[plain]))

    # Until they are ordered, the unknowns are the rows and then the border.
    a = np.concatenate([own.row[first], own.row[coupled]])
    b = np.concatenate([own.row[second], unknown[own.column[coupled]]])
    # A row that is no inequality may have no pivot until its dense columns are eliminated.
    waits_for, needed = defaultdict(set), np.isin(own.column, dense) & ~is_inequality[own.row]
    for row, column in zip(own.row[needed].tolist(), unknown[own.column[needed]].tolist(), strict=True):
        waits_for[row].add(column)
    candidates = [*np.setdiff1d(np.arange(rows), linked).tolist(), *unknown[dense].tolist()]
    eliminated = fronts.minimum_degree(candidates, rows + len(border), a, b, waits_for)
    order = np.array([*eliminated, *unknown[state], *linked], dtype=np.int64)
    place = np.argsort(order)
    front = fronts.analyse(np.where(order < rows, 1.0, -1.0), len(eliminated), place[a], place[b])
    entry = front.entries(place[a], place[b])

    unknown[border] = place[rows:]
    products = own.value.pick(first).times(own.value.factor[second])
    return NodePattern(
        place=indices(place[:rows]),
        border=indices(border),
        products=_taking_turns(
            records(
                products, other=own.value.profile[second], row=entry[: len(first)], column=own.column[first]
            )
        ),
        couplings=records(own.value.pick(coupled), row=entry[len(first) :]),
        start=indices(np.searchsorted(own.column, np.arange(program.columns + 1))),
        terms=records(own.value, row=place[own.row]),
        unknown=unknown,
    ), front


def _taking_turns(terms: np.ndarray) -> np.ndarray:
    """The terms in an order that keeps those of one row apart, since each must wait for the one before."""
    order = np.argsort(terms["row"], kind="stable")
    rows = terms["row"][order]
    first, last = np.searchsorted(rows, rows), np.searchsorted(rows, rows, side="right")
    return terms[order[np.argsort((np.arange(len(rows)) - first + 0.5) / (last - first), kind="stable")]]


@inlined
def factor(nodes: NodeFactors, t: int, profiles: Tile, d: Tile, delta: float, work: Tile) -> None:
    """Assemble and factor the fronts of tile t."""
    pattern, front, entries = nodes.pattern, nodes.front, tile(nodes.factors, t)
    for p in range(len(front.row)):
        entries[p] = 0.0
    for unknown in pattern.place:
        entries[front.start[unknown]] = delta
    for column in pattern.border:
        entries[front.start[pattern.unknown[column]]] = -1.0 / larger(d[column], _LEAST_SCALING)
    for term in pattern.couplings:
        entries[term["row"]] = value_at(term, profiles)
    for term in pattern.products:
        entries[term["row"]] += value_at(term, profiles) * profiles[term["other"]] * d[term["column"]]
    fronts.factor(front, entries, work)


@inlined
def put_rows(nodes: NodeFactors, r: Tile, vector: Tile) -> None:
    """Begin a right-hand side. Then `put_column` for every column, and `forward_substitute`."""
    for i in range(len(nodes.pattern.place)):
        vector[nodes.pattern.place[i]] = r[i]


@inlined
def put_column(nodes: NodeFactors, j: int, profiles: Tile, d: Lanes, g: Lanes, vector: Tile) -> None:
    """Add column j's part to a right-hand side."""
    pattern = nodes.pattern
    if pattern.unknown[j] >= 0:
        vector[pattern.unknown[j]] = -g
    else:
        for e in range(pattern.start[j], pattern.start[j + 1]):
            vector[pattern.terms[e]["row"]] -= value_at(pattern.terms[e], profiles) * (d * g)


@inlined
def forward_substitute(nodes: NodeFactors, t: int, vector: Tile) -> None:
    """Forward substitution, which leaves the Riccati recursion's right-hand side at the end of `vector`."""
    fronts.forward_substitute(nodes.front, tile(nodes.factors, t), vector)


@inlined
def back_substitute(nodes: NodeFactors, t: int, vector: Tile) -> None:
    """Back substitution, after the Riccati recursion. `take_rows` and `take_column` read it out."""
    fronts.back_substitute(nodes.front, tile(nodes.factors, t), vector)


@inlined
def take_rows(nodes: NodeFactors, vector: Tile, dy: Tile) -> None:
    """Copy out the multipliers dy."""
    for i in range(len(nodes.pattern.place)):
        dy[i] = vector[nodes.pattern.place[i]]


@inlined
def take_column(nodes: NodeFactors, j: int, profiles: Tile, d: Lanes, g: Lanes, vector: Tile) -> Lanes:
    """The solution dx in column j."""
    pattern = nodes.pattern
    if pattern.unknown[j] >= 0:
        return vector[pattern.unknown[j]]
    priced = splat(0.0)
    for e in range(pattern.start[j], pattern.start[j + 1]):
        priced += value_at(pattern.terms[e], profiles) * vector[pattern.terms[e]["row"]]
    return d * (g + priced)
