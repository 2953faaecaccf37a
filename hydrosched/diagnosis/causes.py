"""Reading the least-miss answer: which limits are missed, and which others stand in their way.

The multipliers are 0 except where relief would lessen a miss. The rows that have one fall into connected
components, joined by the columns that they share. A missed limit conflicts with those that bind in its own.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hydrosched.diagnosis.limits import LimitName, Limits, PricedLimit
from hydrosched.diagnosis.relaxation import LeastMiss
from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.audit import FEASIBLE
from hydrosched.model.elements.limits import Priority
from hydrosched.program.algebra import parts, reduced_costs

# A multiplier below this share of the least that a missed limit has is 0 but for rounding.
_NEGLIGIBLE = 1e-5


class Involvement(NamedTuple):
    """A limit in one block, and a number for each node: 0 where the limit plays no part."""

    limit: PricedLimit
    amount: Floats


@dataclass(frozen=True, eq=False)
class Cause:
    """A limit that is missed, and the limits that it conflicts with."""

    name: LimitName
    misses: list[Involvement]
    conflicts: list[list[Involvement]]  # by name, the largest part of the proof first; with multipliers
    involves_period_1: bool  # whether the decisions of period 1 bear on the miss

    def amounts(self, blocks: int) -> Floats:
        """The miss at each node and block. The last block stands for the end of a period, or for all of it.

        Of a plant's planes, the one that is missed most counts.
        """
        table = np.zeros((blocks, len(self.misses[0].amount)))
        for limit, amount in self.misses:
            block = -1 if limit.block is None else limit.block
            table[block] = np.maximum(table[block], amount)
        return table.T


def causes(found: LeastMiss, limits: Limits) -> list[Cause]:
    """A cause for each limit that is missed, the worst first."""
    missed = _missed(found)
    if not missed:
        return []
    y = found.multipliers
    noise = _NEGLIGIBLE * min(np.abs(y[found.rows[index], where]).min() for index, where in missed.items())
    row_component, column_component = _components(found, np.abs(y) > noise)
    binding = list(_binding_limits(found, limits, missed, noise, row_component, column_component))

    by_name = defaultdict(list)
    for index in missed:
        by_name[found.limits[index].name].append(index)
    listed = []
    for name, indices in by_name.items():
        misses = [Involvement(found.limits[each], found.amounts[each] * missed[each]) for each in indices]
        components = np.unique(
            np.concatenate([row_component[found.rows[each], missed[each]] for each in indices])
        )
        involves_period_1 = bool(np.isin(row_component[:, found.program.tree.levels[0]], components).any())
        listed.append(
            Cause(name, misses, _conflicts(misses[0].limit, binding, components), involves_period_1)
        )
    weight = found.program.weight
    return sorted(listed, key=lambda cause: -sum(weight @ (e.limit.price * e.amount) for e in cause.misses))


def _missed(found: LeastMiss) -> dict[int, Flags]:
    """The nodes of each limit that is missed. If no miss passes the audit's tolerance, the largest count."""
    shares = []
    for limit, row, amount, price in zip(found.limits, found.rows, found.amounts, found.prices, strict=True):
        size = np.abs(limit.value[np.isfinite(limit.value)]).max(initial=1.0)
        # The multiplier of a limit that is really missed is its whole price. Any other miss is rounding.
        shares.append(amount / size * (limit.side * found.multipliers[row] > 0.5 * price) * (price > 0))
    least = min(FEASIBLE, 0.1 * max((each.max() for each in shares), default=0.0))
    return {index: each > least for index, each in enumerate(shares) if each.max() > least}


def _components(found: LeastMiss, priced: Flags) -> tuple[Integers, Integers]:
    """Number the sets of priced rows that columns join. Returns [row, node] and [column, node]."""
    program = found.program
    rows, columns = [], []
    for terms, values, owner in parts(program):
        term, node = np.nonzero(priced[terms.row] & (values != 0))
        rows.append(terms.row[term] * program.nodes + node)
        columns.append((program.rows + terms.column[term]) * program.nodes + owner[node])
    edges, size = (np.concatenate(rows), np.concatenate(columns)), (program.rows + program.columns)
    graph = sparse.csr_array((np.ones(len(edges[0])), edges), (size * program.nodes,) * 2)
    component = connected_components(graph, directed=False)[1].reshape(size, program.nodes)
    return component[: program.rows], component[program.rows :]


def _binding_limits(
    found: LeastMiss,
    limits: Limits,
    missed: dict[int, Flags],
    noise: float,
    row_component: Integers,
    column_component: Integers,
) -> Iterator[tuple[Involvement, Integers]]:
    """Each limit that has a multiplier, per unit of the case, with its component at each node."""
    program, y = found.program, found.multipliers

    def if_binding(
        limit: PricedLimit, multiplier: Floats, unit: float, component: Integers
    ) -> Iterator[tuple[Involvement, Integers]]:
        if (binds := (multiplier > noise) & np.isfinite(limit.value)).any():
            yield Involvement(limit, binds * multiplier / unit), component

    for index, (limit, row) in enumerate(zip(found.limits, found.rows, strict=True)):
        if limit.name.key not in ("losses", "outlets"):
            kept = ~missed[index] if index in missed else True
            yield from if_binding(
                limit, limit.side * y[row] * kept, program.row_unit[row], row_component[row]
            )
    reduced = reduced_costs(program, y)
    for limit in (*limits.supplies(), *limits.capacities()):
        if (column := limit.column) is not None:
            multiplier = limit.side * reduced[column]
            yield from if_binding(limit, multiplier, program.column_unit[column], column_component[column])
        elif limit.row is not None:
            is_supply = limit.name.declared.priority == Priority.SUPPLY
            multiplier = np.abs(y[limit.row]) if is_supply else limit.side * y[limit.row]
            yield from if_binding(limit, multiplier, program.row_unit[limit.row], row_component[limit.row])


def _conflicts(
    missed: PricedLimit, binding: list[tuple[Involvement, Integers]], components: Integers
) -> list[list[Involvement]]:
    by_name = defaultdict(list)
    for (limit, multiplier), component in binding:
        # A minimum and a final minimum, say, hold one storage up together.
        allied = limit.column is not None and (limit.column, limit.side) == (missed.column, missed.side)
        if (
            limit.name != missed.name
            and not allied
            and (here := multiplier * np.isin(component, components)).any()
        ):
            by_name[limit.name].append(Involvement(limit, here))

    def share_of_proof(involved: list[Involvement]) -> float:
        return sum(
            float(multiplier[multiplier > 0] @ np.abs(limit.value[multiplier > 0]))
            for limit, multiplier in involved
        )

    return sorted(by_name.values(), key=share_of_proof, reverse=True)
