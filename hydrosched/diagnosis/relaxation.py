"""The least-miss problem, an elastic program: the case's own without costs, and a price for each miss."""

from dataclasses import dataclass, replace

import numpy as np

from hydrosched.diagnosis.limits import LimitName, Limits, PricedLimit
from hydrosched.diagnosis.optimum import optima
from hydrosched.diagnosis.unsolved import UnsolvedRun
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.elements.limits import CEILING, FLOOR
from hydrosched.model.elements.states import Stock
from hydrosched.model.labels import Label
from hydrosched.model.tree import Tree
from hydrosched.program.bound import proven_bound
from hydrosched.program.implied import with_implied_limits
from hydrosched.program.layout import Layout
from hydrosched.program.program import Program, Values
from hydrosched.program.scaling import cost_unit, scaled
from hydrosched.program.template import NodeTemplate
from hydrosched.solvers.interface import Settings

_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class LeastMiss:
    """The answer. Its program begins with the columns and rows of the case's own."""

    program: Program
    x: Floats
    multipliers: Floats
    limits: list[PricedLimit]
    rows: list[int]  # that holds each limit
    amounts: list[Floats]  # by which each limit is missed at each node, in the units of the case
    prices: list[Floats]  # of each miss at each node, in the units of the multipliers

    @property
    def proves_infeasible(self) -> bool:
        """A schedule within every limit would cost 0."""
        return proven_bound(self.program, self.multipliers) > 1e-11 * float(np.abs(self.multipliers).sum())


def least_miss(run: UnsolvedRun, limits: list[PricedLimit]) -> LeastMiss | None:
    """None if the limits that are not listed cannot be kept, or if no algorithm finds the answer in time."""
    relaxation = _Relaxation(run, limits)
    rows = [relaxation.row_of(limit) for limit in limits]
    misses = [relaxation.miss_of(limit, row) for limit, row in zip(limits, rows, strict=True)]
    for limit, column in zip(limits, misses, strict=True):
        if column is not None and limit.rise:
            relaxation.add_rise(limit, column)
    program, found = relaxation.program(), None
    for x, multipliers in optima(program, replace(run.settings, tolerance=_TOLERANCE)):
        nothing, unit = np.zeros(program.nodes), program.column_unit
        amounts = [nothing if column is None else x[column] * unit[column] for column in misses]
        cost = program.at_nodes(program.cost) * program.weight
        prices = [nothing if column is None else cost[column] for column in misses]
        found = LeastMiss(program, x, multipliers, limits, rows, amounts, prices)
        # The rounding of needlessly large multipliers can hide a bound above 0; the next may be smaller.
        if run.proven_infeasible or found.proves_infeasible or proven_bound(program, multipliers) <= 0:
            break
    return found


def with_soft_limits(program: Program, layout: Layout) -> Program:
    """The least-miss problem of a case's operating limits, without solving it."""
    run = UnsolvedRun(program, layout, Settings(_TOLERANCE))
    limits = Limits(run).operating()
    relaxation = _Relaxation(run, limits)
    for limit in limits:
        relaxation.miss_of(limit, relaxation.row_of(limit))
    return relaxation.program()


class _Relaxation:
    """A copy of the run's program, to which a row and columns are added for each limit."""

    def __init__(self, run: UnsolvedRun, limits: list[PricedLimit]) -> None:
        freed = np.unique([each.column for each in limits if each.column is not None]).astype(np.int64)
        # Limits that cross say nothing of a column's size, so it is scaled afresh.
        base = scaled(_from_zero(run.program, freed))
        self.column_unit, self.row_unit = list(base.column_unit), list(base.row_unit)
        self._largest: dict[LimitName, float] = {}  # the size of what each limit holds, in any block
        for each in limits:
            unit = base.row_unit[each.row] if each.column is None else base.column_unit[each.column]
            self._largest[each.name] = max(self._largest.get(each.name, 0.0), float(unit))

        case = replace(run.case, risk=None, horizon=replace(run.case.horizon, discount=1.0))
        self.template = template = NodeTemplate(case, _equally_likely(run.tree))
        lower, upper = base.at_nodes(base.lower), base.at_nodes(base.upper)
        # A bound can be proven only if every store has some ceiling.
        for column, room in _room_above(run, limits).items():
            upper[column] += room / base.column_unit[column]
        for label, least, most in zip(base.column_labels, lower, upper, strict=True):
            template.column(label, least, most)
        for label, rhs in zip(base.row_labels, base.at_nodes(base.rhs), strict=True):
            template.add_rhs(template.row(label), rhs)
        profiles = [1.0, *base.profiles[1:]]
        for row, column, factor, profile in zip(base.own.row, base.own.column, *base.own.value, strict=True):
            template.add_term(row, column, factor, profiles[profile])
        link = base.link
        for row, column, factor, profile in zip(link.row, link.column, *link.value, strict=True):
            template.add_link(row, column, 0.0, factor, profiles[profile])

    def row_of(self, limit: PricedLimit) -> int:
        """A limit on a column moves to a row of its own: column − side × room = value."""
        if limit.column is None:
            assert limit.row is not None
            return limit.row
        template, unit, applies = self.template, self.column_unit[limit.column], np.isfinite(limit.value)
        row = template.row(Label(limit.name.element, limit.name.key, limit.block))
        self.row_unit.append(unit)
        template.add_term(row, limit.column, 1.0 * applies)
        template.add_rhs(row, 1 / unit, np.where(applies, limit.value, 0.0))
        template.add_term(row, self._column(limit, "room", np.inf, unit), -limit.side)
        return row

    def miss_of(self, limit: PricedLimit, row: int) -> int | None:
        if not np.any(limit.most):
            return None
        column = self._column(limit, "miss", limit.most / self.row_unit[row], self.row_unit[row])
        self.template.add_term(row, column, limit.side)
        self.template.add_cost(column, self.row_unit[row], limit.price)
        return column

    def add_rise(self, limit: PricedLimit, miss: int) -> None:
        """Add a square to the price of a miss, which spreads it over the blocks.

        A least flow or a load then misses by one share in all blocks, and other limits by one amount.
        """
        unit, declared = self.column_unit[miss], limit.name.declared
        whole = np.where(np.isfinite(limit.most), limit.most, limit.value)
        is_share = (declared.side == FLOOR and declared.quantity is not None) & (whole > 0)
        size = np.where(is_share, whole, self._largest[limit.name])
        self.template.set_square(miss, 0.0, 0.5 * limit.rise * unit**2, limit.price / size)

    def program(self) -> Program:
        program = self.template.program()
        program = replace(program, column_unit=np.array(self.column_unit), row_unit=np.array(self.row_unit))
        scale = 1 / cost_unit(program)
        costs = {"cost": program.cost.times(scale), "curvature": program.curvature.times(scale)}
        return with_implied_limits(replace(program, **costs))  # type: ignore[arg-type]

    def _column(self, limit: PricedLimit, quantity: str, most: Floats | float, unit: float) -> int:
        self.column_unit.append(unit)
        label = Label(limit.name.element, f"{limit.name.key} {quantity}", limit.block)
        return self.template.column(label, 0.0, np.where(np.isfinite(limit.value), most, 0.0))


def _from_zero(program: Program, columns: Integers) -> Program:
    """Lower those columns' lower limits to 0: no reservoir goes below empty, and no arc runs backwards."""
    factor, profile = program.lower.factor.copy(), program.lower.profile.copy()
    factor[columns], profile[columns] = np.minimum(program.extremes(program.lower)[0][columns], 0.0), 0
    return replace(program, lower=Values(factor, profile))


def _room_above(run: UnsolvedRun, limits: list[PricedLimit]) -> dict[int, float]:
    """By column whose ceiling gives way: more than it can ever need to pass that ceiling by."""
    room, all_water = {}, _all_water(run)
    for limit in limits:
        if limit.column is not None and limit.side == CEILING:
            owner, _, key, _ = limit.name
            if owner.quantity_of(key).measure == "volume":
                room[limit.column] = all_water
            else:  # only water is forced into a store
                initial = sum(abs(owner.value(each.key)) for each in owner.states if isinstance(each, Stock))
                room[limit.column] = initial + limit.value.max(initial=0.0, where=np.isfinite(limit.value))
    return room


def _all_water(run: UnsolvedRun) -> float:
    """More than any reservoir can come to hold."""
    program, basin = run.program, run.case.basin
    rows = sorted({row for rows in run.layout.water_balance.values() for row in rows})
    gains = np.abs(program.at_nodes(program.rhs)[rows]).T @ program.row_unit[rows]
    under_way = sum(sum(channel.in_transit) for channel in basin.channels.values())
    room = sum(float(each.max.table(run.by_period).max()) for each in basin.reservoirs.values())
    return sum(float(gains[level].max()) for level in run.tree.levels) + under_way + room


def _equally_likely(tree: Tree) -> Tree:
    """The tree in which every scenario counts the same, even one that the case gives no probability."""
    scenarios = tree.subtree_sums(tree.is_leaf)
    return replace(tree, probability=np.where(tree.parent < 0, 1.0, scenarios / scenarios[tree.parent]))
