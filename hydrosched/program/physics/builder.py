"""The template of a case while its elements are written on it, with the steps that they share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hydrosched.model.arrays import ByNode, Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.limits import CEILING, FLOOR
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.labels import Label
from hydrosched.model.series import ONE, Series
from hydrosched.model.tree import Tree
from hydrosched.program.layout import ColumnTerm, Layout, StatedLimit
from hydrosched.program.physics.curve import Segments
from hydrosched.program.template import NodeTemplate

WeightedSum = list[tuple[int, ByNode]]  # of columns


class Builder(NodeTemplate):
    """`share`, `hours` and `volume_per_flow` have an entry for each block."""

    def __init__(self, case: Case, tree: Tree) -> None:
        super().__init__(case, tree)
        self.blocks = range(len(case.blocks))
        shares = case.block_shares(tree)
        hours = case.horizon.hours[tree.depth, None] * shares
        self.layout = Layout(case, hours)
        self.share, self.hours = _by_block(shares), _by_block(hours)
        self.volume_per_flow = _by_block(hours * case.units.volume_per_flow_hour)
        self.has_empty_blocks = not hours.all()
        self.leaf = (tree.period == case.horizon.periods) * float(not case.horizon.repeat_from)
        self.earnings: dict[str, list[ByNode]] = {}  # per MW in each block, at the buses that have a price
        self.lags: dict[str, list[int]] = {}  # the columns of each lagged series, latest first

    def add(self, name: str, element: Element, physics: Callable[["Builder", str, Any], None]) -> None:
        """Write one element, which must come out with all the decisions that it declares."""
        self._name, self._element = name, element
        physics(self, name, element)
        for quantity in element.quantities:
            is_needed = quantity.role == "decision" and element.has(quantity)
            if is_needed and name not in self.layout.decisions[quantity]:
                raise NotImplementedError(f"the physics of a {element.noun} gives it no {quantity}")

    def at(self, series: Series, block: int | None = 0) -> ByNode:
        return series.product(block or 0).at(self.tree)

    def split(self, series: Series, block: int) -> tuple[ByNode, WeightedSum]:
        """A series that may be linear in lagged ones: the part that is known, and the terms in those."""
        if not self.tree.lagged:
            return self.at(series, block), []
        terms = series.product(block).linear_terms(self.tree.lagged)
        assert terms is not None, "the reader expands a tree whose lags enter otherwise"
        known = [each.at(self.tree) for name, each in terms if name is None] or [0.0]
        lagged = [(self.lags[name][0], each.at(self.tree)) for name, each in terms if name is not None]
        return sum(known[1:], known[0]), lagged

    def add_series(self, row: int, series: Series, block: int, *factors: ByNode) -> None:
        """Add the series times the factors to the row's right-hand side."""
        known, lagged = self.split(series, block)
        self.add_rhs(row, known, *factors)
        for column, weight in lagged:
            self.add_term(row, column, -1.0, weight, *factors)

    def decide(
        self, quantity: Quantity, columns: list[int], factor: Series = ONE, element: str | None = None
    ) -> None:
        """Add factor × these columns to the element's quantity in the schedule."""
        self.layout.decisions[quantity].setdefault(element or self._name, []).append(
            ColumnTerm(columns, factor)
        )

    def decided(self, quantity: Quantity, element: str, block: int | None) -> WeightedSum:
        terms = self.layout.decisions[quantity][element]
        return [(columns[block or 0], self.at(factor, block)) for columns, factor in terms]

    def record_limit(
        self, key: str, block: int | None, value: ByNode, side: float | None = None, **place: Any
    ) -> None:
        """Record where one of the element's declared limits lies, for the diagnosis."""
        side = side or self._element.limits[key].side
        self.layout.limits.append(StatedLimit(self._element, self._name, key, block, value, side, **place))

    def free_at(self, nodes: Floats) -> tuple[Floats, Floats]:
        """The limits of a column that is free at the marked nodes, and 0 elsewhere."""
        return np.where(nodes, -np.inf, 0.0), np.where(nodes, np.inf, 0.0)

    def penalty(self, penalty: Series | None, quantity: Quantity, block: int | None) -> ByNode | None:
        """Per unit of the quantity missed. It is stated per volume or MWh."""
        if penalty is None:
            return None
        amounts = {"flow": self.volume_per_flow, "power": self.hours}.get(quantity.measure)
        return self.at(penalty, block) * amounts[block or 0] if amounts else self.at(penalty, block)

    def balances(
        self, label: Label, end: int, limits: dict[str, ByNode], rates: dict[str, ByNode] | None = None
    ) -> list[int]:
        """For each block, the row of the balance of a store whose column at the end of the period is `end`.

        The blocks share one row, unless they are chronological. Then a column holds what is stored between
        each two, within the limits of those keys. `rates` are those of their `StatedLimit`.
        """
        horizon, held = self.case.horizon, [end]
        if horizon.chronological and len(self.blocks) > 1:
            by_side = {self._element.limits[key].side: value for key, value in limits.items()}
            ends, stored = (by_side.get(FLOOR, 0.0), by_side[CEILING]), self._column_labels[end]
            held[:0] = [self.column(stored._replace(block=block), *ends) for block in self.blocks[:-1]]
        rows = [
            self.row(label._replace(block=block if len(held) > 1 else None)) for block in range(len(held))
        ]
        for row, column in zip(rows, held, strict=True):
            self.add_term(row, column, 1.0)
        for block, (row, column) in enumerate(zip(rows[1:], held, strict=False)):
            self.add_term(row, column, -1.0)
            for key, value in limits.items():
                self.record_limit(key, block, value, column=column, rate=(rates or {}).get(key, 1.0))
        return rows if len(rows) > 1 else rows * len(self.blocks)

    def carry(self, balance: int, end: int, initial: float) -> None:
        """The balance starts from what the previous node left in the column `end`."""
        self.add_link(balance, end, initial, -1.0)
        if not self.case.horizon.cyclic:
            self.record_limit("initial", None, np.where(self.root, initial, np.inf), row=balance)

    def spread(self, rows: list[int]) -> list[tuple[int, ByNode]]:
        """Each distinct one of the blocks' rows, with its share of the period."""
        return [(rows[0], 1.0)] if rows[0] == rows[-1] else list(zip(rows, self.share, strict=True))

    def curve(
        self, label: Label, row: int, curve: Segments, weight: ByNode, where: Floats | None = None
    ) -> None:
        """Add to the row an amount whose cost is `weight` × the curve's integral; at the nodes `where`."""

        def column(quantity: str, most: ByNode) -> int:
            named = label._replace(quantity=f"{label.quantity} {quantity}".lstrip())
            return self.column(named, 0.0, most if where is None else np.where(where, most, 0.0))

        applies = 1.0 if where is None else where
        self.add_rhs(row, -1.0, curve.start, applies)
        self.constant += weight * curve.cost_at_start * applies
        for index, (width, price, slope) in enumerate(
            zip(curve.width, curve.price, curve.slope, strict=True)
        ):
            filled = column(f"segment {index + 1}", width)
            self.add_term(row, filled, 1.0)
            self.add_cost(filled, weight, price)
            self.set_square(filled, 0.0, 0.5, weight, slope)
        for quantity, sign, price in (
            ("surplus", -1.0, curve.first_price),
            ("purchase", 1.0, curve.last_price),
        ):
            beyond = column(quantity, np.inf)
            self.add_term(row, beyond, sign)
            self.add_cost(beyond, sign, weight, price)

    def supply(self, bus: str, block: int, column: int, *megawatts: ByNode) -> None:
        """A unit of the column brings the product of `megawatts` to the bus."""
        if bus in self.earnings:
            self.add_cost(column, -1.0, self.earnings[bus][block], *megawatts)
        else:
            self.add_term(self.layout.power_balance[bus][block], column, *megawatts)

    def limit(
        self,
        label: Label,
        terms: WeightedSum,
        limits: tuple[ByNode, ByNode],
        keys: tuple[str, str] | None = None,
        penalty: ByNode | None = None,
        where: Floats | None = None,
    ) -> int | None:
        """Hold a sum within the limits of those keys, or charge for missing them.

        `where` marks the nodes at which they apply, by default all. Returns its row, if it needs one.
        """
        has_min, has_max = (
            math.isfinite(each) if isinstance(each, float) else bool(np.isfinite(each).any())
            for each in limits
        )
        if not (has_min or has_max):
            return None

        def column(quantity: str, *ends: ByNode) -> int:
            lower, upper = ends if where is None else (np.where(where, each, 0.0) for each in ends)
            return self.column(label._replace(quantity=f"{label.quantity} {quantity}"), lower, upper)

        row = self.row(label)
        for each, weight in terms:
            self.add_term(row, each, weight, 1.0 if where is None else where)
        if has_min:
            slack, sign = column("sum", *limits), 1.0
        else:
            slack, sign = column("negated sum", -limits[1], np.inf), -1.0
        self.add_term(row, slack, -sign)
        self.layout.slacks[row] = slack, sign
        for needed, quantity, sign in ((has_min, "shortfall", 1.0), (has_max, "excess", -1.0)):
            if needed and penalty is not None:
                missed = column(quantity, 0.0, np.inf)
                self.add_term(row, missed, sign)
                self.add_cost(missed, penalty)
        for key, value, side in zip(keys or (), limits, (FLOOR, CEILING), strict=False):
            value = value if where is None else np.where(where, value, -side * np.inf)
            self.record_limit(key, label.block, value, side, row=row, is_soft=penalty is not None)
        return row


def _by_block(table: Floats) -> list[ByNode]:
    return [float(column[0]) if (column == column[0]).all() else column for column in table.T]
