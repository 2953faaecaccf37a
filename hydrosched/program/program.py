"""The program that every algorithm solves. All nodes share one template, with values that vary by node:

    minimise    Σ weight(n) · [constant + cost·x + ½ curvature·(x − centre)²]
    subject to  own(n) x(n) + link(n) x(previous(n)) = rhs(n),    lower ≤ x ≤ upper

The columns that `link` reads are the state. Arrays are laid out [column or row, node].
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import ByNode, Floats, Integers
from hydrosched.model.labels import Label
from hydrosched.model.risk import Risk
from hydrosched.model.tree import Tree


class Values(NamedTuple):
    """Item i is worth `factor[i] * profiles[profile[i], n]` at node n.

    Few numbers of a case vary by node, and those in few ways, so this is far smaller than items × nodes.
    """

    factor: Floats
    profile: Integers

    def times(self, multiplier: Floats | float) -> "Values":
        return Values(self.factor * multiplier, self.profile)

    def pick(self, items: Integers) -> "Values":
        return Values(self.factor[items], self.profile[items])


class Terms(NamedTuple):
    """The entries of a sparse matrix, sorted by column."""

    row: Integers
    column: Integers
    value: Values


_NONE = np.zeros(0, dtype=np.int64)
NO_TERMS = Terms(_NONE, _NONE, Values(np.zeros(0), _NONE))


@dataclass(frozen=True, eq=False)
class Point:
    """An answer in the program's own terms. Either half may be missing."""

    x: Floats | None
    multipliers: Floats | None  # the objective's slope in each right-hand side
    weight: Floats | None = None  # with risk: the nodes' weights that the multipliers go with


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    tree: Tree  # may be a forest, whose roots have depth 0
    discount: ByNode  # the factor from each node to its children
    cyclic: bool
    risk: Risk | None

    profiles: Floats  # profile 0 is all ones
    constant: Floats
    cost: Values
    curvature: Values
    centre: Values
    lower: Values
    upper: Values
    own: Terms
    link: Terms
    # A node's terms in its parent's rows. Only `interior` states any, for `risk`; only the kernel reads them.
    uplink: Terms = NO_TERMS
    rhs: Values

    column_labels: tuple[Label, ...]
    row_labels: tuple[Label, ...]
    column_unit: Floats  # what 1 in each column is, in the units of the case
    row_unit: Floats
    # Limits on each column, at all nodes, that cut off no optimum. They may be infinite.
    floor: Floats
    ceiling: Floats
    usual_cost: float | None = None  # its `cost_unit`, where that is not to follow from its costs

    @property
    def columns(self) -> int:
        return len(self.column_labels)

    @property
    def rows(self) -> int:
        return len(self.row_labels)

    @property
    def nodes(self) -> int:
        return self.tree.size

    @cached_property
    def weight(self) -> Floats:
        tree = self.tree
        if isinstance(self.discount, np.ndarray):
            return tree.reach * tree.along_paths(np.where(tree.parent < 0, 1.0, self.discount[tree.parent]))
        return tree.reach * self.discount**tree.depth

    @property
    def discounts(self) -> Floats:
        return np.broadcast_to(self.discount, self.nodes)

    @cached_property
    def previous(self) -> Integers:
        """The node whose state each node starts from, or -1."""
        parent = self.tree.parent
        return np.where(parent < 0, self.tree.levels[-1][0], parent) if self.cyclic else parent

    @cached_property
    def state(self) -> Integers:
        return np.unique(self.link.column)

    @cached_property
    def fixed_cost(self) -> float:
        """The part of the objective that no variable moves."""
        return float(np.sum(self.weight * self.constant))

    def at_nodes(self, values: Values) -> Floats:
        return values.factor[:, None] * self.profiles[values.profile]

    def extremes(self, values: Values) -> tuple[Floats, Floats]:
        """The least and the most that each item is worth at any node."""
        least, most = (values.factor * each.take(values.profile) for each in self._profile_extremes)
        return np.minimum(least, most), np.maximum(least, most)

    def magnitude(self, values: Values) -> Floats:
        least, most = self.extremes(values)
        return np.maximum(-least, most)

    @cached_property
    def _profile_extremes(self) -> Floats:
        return np.array([self.profiles.min(axis=1), self.profiles.max(axis=1)])

    def slopes(self, point: Point) -> Floats | None:
        """The multipliers per unit of their node's weight, in the units of the case."""
        if point.multipliers is None or not np.isfinite(point.multipliers).all():
            return None
        weight = self.weight if point.weight is None else point.weight
        return point.multipliers / np.where(weight > 0, weight, np.inf) / self.row_unit[:, None]

    def gauge(self, quantity: str) -> Floats:
        """The unit of each column that stands for that quantity, and 0 for the others."""
        return self.column_unit * [label.quantity == quantity for label in self.column_labels]

    def limits_cross(self) -> bool:
        """Whether some column's lower limit is above its upper one, which no point can meet."""
        suspect = np.flatnonzero(self.extremes(self.lower)[1] > self.extremes(self.upper)[0])
        return bool(np.any(self.at_nodes(self.lower.pick(suspect)) > self.at_nodes(self.upper.pick(suspect))))

    def on_nodes(self, nodes: Integers | slice, tree: Tree) -> "Program":
        """The same template on another tree, whose nodes have the values of `nodes`."""
        return replace(
            self,
            tree=tree,
            discount=self.discount[nodes] if isinstance(self.discount, np.ndarray) else self.discount,
            risk=self.risk and self.risk.at(nodes),
            profiles=np.ascontiguousarray(self.profiles[:, nodes]),
            constant=self.constant[nodes],
        )

    def without_costs(self) -> "Program":
        return replace(
            self,
            constant=np.zeros(self.nodes),
            cost=self.cost.times(0.0),
            curvature=self.curvature.times(0.0),
            risk=None,
        )

    def with_items(self, name: str, items: Integers, array: Floats) -> "Program":
        """A copy in which those items of the named `Values` are replaced by an array of items × nodes."""
        factor, profile = (each.copy() for each in getattr(self, name))
        factor[items], profile[items] = 1.0, len(self.profiles) + np.arange(len(items))
        return replace(self, profiles=np.vstack([self.profiles, array]), **{name: Values(factor, profile)})  # type: ignore[arg-type]

    def with_values(self, **arrays: Floats) -> "Program":
        """A copy in which each named field of `Values` is replaced by an array of items × nodes."""
        changes, count = {}, len(self.profiles)
        for name, array in arrays.items():
            changes[name] = Values(np.ones(len(array)), count + np.arange(len(array)))
            count += len(array)
        return replace(self, profiles=np.vstack([self.profiles, *arrays.values()]), **changes)  # type: ignore[arg-type]
