"""Where each quantity and limit of the case lies in the program, and the way back to a schedule."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import ByNode, Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import ONE, Series
from hydrosched.program.nonlinear.laws import Law
from hydrosched.program.program import Program


class ColumnTerm(NamedTuple):
    """A factor times a column, in each block. A quantity is a sum of these."""

    columns: list[int]
    factor: Series = ONE


class StatedLimit(NamedTuple):
    """One of an element's declared limits in one block, and the column or else the row that it holds."""

    owner: Element
    element: str
    key: str
    block: int | None
    value: ByNode  # as the case states it; infinite where it does not apply
    side: float  # from which it holds the column or row: FLOOR or CEILING
    column: int | None = None
    row: int | None = None
    at: ByNode | None = None  # where it holds the column, if not at `value`
    can_be_missed: bool = True
    is_soft: bool = False  # whether the case prices its misses
    rate: ByNode = 1.0  # how far `at` moves for a unit of `value`


class Follower(NamedTuple):
    """Another column, whose limit on one side gives way at some rate when a declared limit does."""

    column: int
    side: float
    rate: ByNode


@dataclass(eq=False)
class Layout:
    """Columns and rows by element; a list has one for each block."""

    case: Case
    hours: Floats  # nodes × blocks
    decisions: dict[Quantity, dict[str, list[ColumnTerm]]] = field(default_factory=lambda: defaultdict(dict))
    limits: list[StatedLimit] = field(default_factory=list)
    # By row of a limit: the column that equals its sum times a sign, and so bears the limit.
    slacks: dict[int, tuple[int, float]] = field(default_factory=dict)
    followers: dict[tuple[Element, str, int | None], list[Follower]] = field(default_factory=dict)
    water_balance: dict[str, list[int]] = field(default_factory=dict)  # blocks may share one row
    power_balance: dict[str, list[int]] = field(default_factory=dict)  # but a bus with a price has none
    laws: list[Law] = field(default_factory=list)

    def columns(self, quantity: Quantity, element: str) -> list[int]:
        """Of a quantity that has columns of its own."""
        return self.decisions[quantity][element][0].columns

    def schedule(self, program: Program, x: Floats, slopes: Floats | None) -> Schedule:
        """Without `slopes`, it has no water values or prices."""

        def read(term: ColumnTerm) -> Floats:
            columns = np.array(term.columns)
            values = x.take(columns, axis=0)
            values *= program.column_unit[columns][:, None]
            return values.T if term.factor is ONE else term.factor.table(program.tree) * values.T

        def total(quantity: Quantity, terms: list[ColumnTerm]) -> Floats:
            values = sum(map(read, terms[1:]), read(terms[0]))
            return values[:, 0] if quantity.extent == "end" else values

        decisions = {
            quantity: {name: total(quantity, terms) for name, terms in self.decisions[quantity].items()}
            for quantity in list(self.decisions)
        }
        costs = {} if slopes is None else self._marginal_costs(program, slopes)
        return Schedule.of({**decisions, **costs}).with_levels(self.case.basin)

    def _marginal_costs(self, program: Program, slopes: Floats) -> dict[Quantity, dict[str, Floats]]:
        basin = self.case.basin
        shares, water_value = (self.hours / self.hours.sum(axis=1, keepdims=True)).T, {}
        for name in basin.reservoirs:
            rows = self.water_balance[name]  # water that arrives is spread over the blocks
            water_value[name] = -(
                slopes[rows[0]] if rows[0] == rows[-1] else (shares * slopes[rows]).sum(axis=0)
            )
        price = {}
        for name, bus in basin.buses.items():
            price[name] = np.zeros_like(self.hours)
            if bus.price is not None:
                price[name] += bus.price.table(program.tree)
            else:
                np.divide(slopes[self.power_balance[name]].T, self.hours, price[name], where=self.hours > 0)
        return {Quantity.WATER_VALUE: water_value, Quantity.PRICE: price}
