"""One basin's columns in the master, and the convex combination that the master has made of them.

A proposal is cut into pieces, one for each part of the tree, and each part has a combination of its own.
That is a schedule as long as every part starts from the state that its parent's combination ends in, which
the continuity rows ask. With the whole tree as one part there are no such rows, and a column is a proposal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.algebra import node_costs
from hydrosched.program.subsystems import Subsystem

# A piece is dropped when it has had no weight for this many iterations.
_MOST_IDLE = 25
_NO_WEIGHT = 1e-6


class _Column(NamedTuple):
    """A basin's schedule, with all that the master sees of it. The last axis is the node."""

    x: Floats
    cost: Floats  # its own, times the node's weight
    supplied: Floats  # to each of the grid's rows
    inherited: Floats  # what the parent's state contributes to each row that reads it


@dataclass(eq=False)
class _Pieces:
    schedule: _Column
    parts: Integers  # whose pieces are still in the master
    idle: Integers  # for each of those


class MasterBlock(NamedTuple):
    """The pieces as steps away from the latest combination, which keeps them small beside the load."""

    cost: Floats
    supply: sparse.csc_array
    continuity: sparse.csc_array  # times the weights, this must be 0
    convexity: sparse.csc_array  # and this at most 1; the latest combination has the rest


class BasinColumns:
    """The pieces of one basin's proposals. `part` says which part of the tree each node is in."""

    def __init__(self, basin: Subsystem, grid_rows: int, part: Integers, first: Floats) -> None:
        self.basin, self._grid_rows, self._part = basin, grid_rows, part
        self._parts, program = int(part.max()) + 1, basin.program
        self._first_nodes = np.flatnonzero((program.previous >= 0) & (part != part[program.previous]))
        rows, self._link_row = np.unique(program.link.row, return_inverse=True)
        self._link_rows, self._link = len(rows), program.at_nodes(program.link.value)[:, self._first_nodes]
        self._proposals: list[_Pieces] = []
        self.combination = self._described(first)

    def add(self, x: Floats, prices: Floats) -> bool:
        """Add a proposal. True if its reduced cost at the master's prices is below 0."""
        new, old = self._described(x), self.combination
        self._proposals.append(_Pieces(new, np.arange(self._parts), np.zeros(self._parts, np.int64)))
        return bool(np.sum(new.cost - old.cost) < np.sum(prices * (new.supplied - old.supplied)))

    def block(self) -> MasterBlock:
        """Its columns in the master: each proposal's pieces in turn."""
        base, part, nodes = self.combination, self._part, len(self._part)
        first, above = self._first_nodes, self.basin.program.previous[self._first_nodes]
        column, count = np.full((len(self._proposals), self._parts), -1), 0
        for columns, proposal in zip(column, self._proposals, strict=True):
            columns[proposal.parts] = count + np.arange(len(proposal.parts))
            count += len(proposal.parts)

        def steps(name: str, at: Integers, rows: int) -> sparse.csc_array:
            """Those of each node's rows, in the columns of the pieces at the nodes `at`."""
            values = np.array([getattr(each.schedule, name) for each in self._proposals]) - getattr(
                base, name
            )
            values = values.reshape(len(column), rows, len(at))
            proposal, row, node = np.nonzero((values != 0) & (column[:, None, part[at]] >= 0))
            places = node * rows + row, column[proposal, part[at[node]]]
            return sparse.csc_array((values[proposal, row, node], places), (rows * len(at), count))

        everywhere = np.arange(nodes)
        continuity = steps("inherited", first, self._link_rows) - steps("inherited", above, self._link_rows)
        its_part = np.concatenate([each.parts for each in self._proposals])
        return MasterBlock(
            steps("cost", everywhere, 1).sum(axis=0),
            steps("supplied", everywhere, self._grid_rows),
            continuity[np.unique(continuity.indices)],
            sparse.csc_array((np.ones(count), (its_part, np.arange(count))), (self._parts, count)),
        )

    def combine(self, weights: Floats) -> None:
        """Move to the combination with these weights on the columns of `block`, and drop idle pieces."""
        base, x = self.combination.x, self.combination.x.copy()
        ends = np.cumsum([len(each.parts) for each in self._proposals])
        for proposal, own in zip(self._proposals, np.split(weights, ends[:-1]), strict=True):
            x += np.bincount(proposal.parts, own, self._parts)[self._part] * (proposal.schedule.x - base)
            idle = (proposal.idle + 1) * (own < _NO_WEIGHT)
            proposal.parts, proposal.idle = proposal.parts[idle < _MOST_IDLE], idle[idle < _MOST_IDLE]
        self._proposals = [each for each in self._proposals if len(each.parts)]
        self.combination = self._described(x)

    def _described(self, x: Floats) -> _Column:
        program = self.basin.program
        inherited = np.zeros((self._link_rows, len(self._first_nodes)))
        state = x[np.ix_(program.link.column, program.previous[self._first_nodes])]
        np.add.at(inherited, self._link_row, self._link * state)
        cost = program.weight * node_costs(program, x)
        return _Column(x, cost, self.basin.supplied(x, self._grid_rows), inherited)
