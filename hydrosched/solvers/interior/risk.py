"""The interior-point method under nested CVaR, which it states in three more columns and a row at each node.

A node's value is its parent's threshold, plus an excess, less a slack. With the parent's w and tail, the
risk measure of the children is then their mean value plus the mean of a premium,

    w ((1/tail − 1) excess + slack) ,

and so the objective is the expected cost plus the expected premium. The row says what the value is:

    threshold(parent) + excess − slack
        = own cost + discount (threshold + Σ p (excess − slack + premium)(child))
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Flags, Floats
from hydrosched.model.labels import Label
from hydrosched.model.risk import Risk
from hydrosched.program.algebra import node_costs
from hydrosched.program.deterministic_equivalent import allowed_risk_weights
from hydrosched.program.program import Point, Program, Terms, Values
from hydrosched.program.scaling import cost_unit, power_of_two
from hydrosched.solvers.interior.passes import Step
from hydrosched.solvers.interior.primal_dual import FAR, KktResiduals, PrimalDual
from hydrosched.solvers.kernel.columns import COST_SHARE
from hydrosched.solvers.kernel.kernel import Kernel

_LABELS = tuple(Label("risk", quantity) for quantity in ("threshold", "excess", "slack"))
# The new columns have no limits near, and so a D that would drown their rows. A proximal term holds it down:
# a step as long as the largest of them leaves an error of this share in the weights.
_VALUE_REGULARISATION = 1e-7


class RiskAversePrimalDual(PrimalDual):
    """An iterate of the program with those rows. Its points are those of the program without them."""

    def __init__(self, program: Program, unit: float | None, heed_limits: Callable[[], None]) -> None:
        self._program, self._curved = program, np.flatnonzero(program.curvature.factor)
        sizes = program.magnitude(program.cost) + program.magnitude(program.curvature)
        self._value_unit = float(power_of_two(sizes.max(initial=0.0)))
        extended = _with_value_rows(program, self._value_unit)
        super().__init__(extended, unit or cost_unit(program), Kernel(extended, heed_limits))
        # The tangents are taken before the pass that moves the other columns.
        self._lead_with(np.union1d(self._leading.columns, self._curved), self._leading.rows)
        self._squares = [
            self.kernel.tiling.pack(program.at_nodes(each.pick(self._curved)))
            for each in (program.cost, program.curvature, program.centre)
        ]
        self._constant = self.kernel.tiling.pack(program.constant[None])[:, 0]

    def warm_start(self, start: Point, reduced: Floats, mu: float, least_multiplier: float) -> None:
        """The new columns and the row's multiplier follow from `start`, and all reduced costs from those."""
        assert start.x is not None and start.multipliers is not None and start.weight is not None
        program, tiling = self._program, self.kernel.tiling
        x = np.vstack([start.x, _value_columns(program, start.x) / self._value_unit])
        y = np.vstack([start.multipliers, (program.weight - start.weight) * self._value_unit])
        self.it.x[:], self.it.y[:] = np.where(self.it.zl > 0, tiling.pack(x), self.it.x), self.pack_duals(y)
        self.residuals()
        super().warm_start(Point(x, y), -tiling.unpack(self.it.descent), mu, least_multiplier)

    def _residuals_after(self, step: Step) -> KktResiduals:
        """A square in a node's cost makes its row nonlinear: Newton's step takes its tangent and Hessian."""
        it, curved, first = self.it, self._curved, len(self._program.profiles)
        (cost, curvature, centre), x = self._squares, it.x[:, curved]
        slope = curvature * (x - centre)
        it.profiles[:, first] = self._constant - np.sum(slope * (x + centre), axis=1) / 2
        it.profiles[:, first + 1 : first + 1 + len(curved)] = cost + slope
        share = self.columns.by_node[:, COST_SHARE]
        it.added_curvature[:, 0] = np.maximum(-it.y[:, -1] * (self.unit / self._value_unit), -0.999 * share)
        largest = max(self._value_unit * np.abs(it.x[:, -len(_LABELS) :]).max(), 1.0)
        proximal = _VALUE_REGULARISATION * self._value_unit**2 / (self.unit * largest)
        it.regularisation[-len(_LABELS) :] = it.regularisation[0] + proximal
        return super()._residuals_after(step)

    def point(self) -> Point:
        """The multipliers of the value rows move the nodes' weights to the risk-adjusted ones."""
        program, x, y = self._program, self.kernel.tiling.unpack(self.it.x), self.multipliers()
        weight = allowed_risk_weights(program, program.weight - y[-1] / self._value_unit)
        return Point(x[: program.columns], y[:-1], weight)


def _ranking(program: Program) -> tuple[Floats, Floats, Flags, Flags]:
    """Each node's w and tail; whether it has a threshold; and whether it is ranked against its parent's.

    A node that is not ranked has no premium and no slack, and its excess is free to be what its row needs.
    """
    assert program.risk is not None
    tree = program.tree
    weight, tail = (np.broadcast_to(each, tree.size) for each in (program.risk.weight, program.risk.tail))
    is_possible = (tree.parent >= 0) & (tree.probability > 0)
    has_choice = np.bincount(tree.parent[is_possible], minlength=tree.size) > 1
    has_threshold = has_choice & (weight > 0) & (tail < 1)
    return weight, tail, has_threshold, is_possible & has_threshold[tree.parent]


def _value_columns(program: Program, x: Floats) -> Floats:
    """The best thresholds, excesses and slacks for x. A threshold is the least value in the tail."""
    assert program.risk is not None
    tree, (_, tail, has_threshold, is_ranked) = program.tree, _ranking(program)
    value, _ = program.risk.nested(tree, node_costs(program, x), program.discounts)
    child, parent = np.flatnonzero(is_ranked), tree.parent[is_ranked]
    in_tail = Risk(1.0, tail[parent]).probabilities(parent, tree.probability[child], value[child]) > 1e-9
    threshold = np.where(has_threshold, np.inf, 0.0)
    np.minimum.at(threshold, parent[in_tail], value[child[in_tail]])
    excess = value - np.where(tree.parent >= 0, threshold[tree.parent], 0.0)
    slack = is_ranked * np.maximum(-excess, 0.0)
    return np.array([threshold, excess + slack, slack])


def _with_value_rows(program: Program, unit: float) -> Program:
    """The risk-neutral program of the same optimum. The new columns and the row are in that unit of cost.

    Its first new profiles are the constant part of a node's cost, and the slope of each curved column.
    """
    tree, parent, discount = program.tree, program.tree.parent, program.discounts
    (weight, tail, has_threshold, is_ranked), is_child = _ranking(program), parent >= 0
    premium = is_ranked * weight[parent] * np.array([1 / tail[parent] - 1, np.ones(tree.size)])
    to_parent = is_child * discount[parent] * tree.probability * (premium + [[1.0], [-1.0]])
    reach = _most_value(program) / unit

    profiles = [program.profiles]

    def by_node(*arrays: np.ndarray) -> Values:
        first = sum(map(len, profiles))
        profiles.append(np.reshape(arrays, (-1, tree.size)))
        return Values(np.ones(len(arrays)), first + np.arange(len(arrays)))

    def joined(*parts: Values) -> Values:
        return Values(*map(np.concatenate, zip(*parts, strict=True)))

    row, added, zeros = program.rows, program.columns + np.arange(3), np.zeros(tree.size)

    def with_terms(terms: Terms, columns: np.ndarray, value: Values) -> Terms:
        rows, columns = np.append(terms.row, np.full(len(columns), row)), np.append(terms.column, columns)
        order = np.argsort(columns, kind="stable")
        return Terms(rows[order], columns[order], joined(terms.value, value).pick(order))

    curved = np.flatnonzero(program.curvature.factor)
    straight = np.setdiff1d(np.flatnonzero(program.cost.factor), curved)
    constant, slopes = by_node(program.constant), by_node(*program.at_nodes(program.cost.pick(curved)))
    costs = joined(program.cost.pick(straight), slopes).times(1 / unit)
    own = joined(costs, by_node(discount, zeros - 1, zeros + 1))
    nothing = Values(np.zeros(3), np.zeros(3, np.int64))
    return replace(
        program,
        risk=None,
        cost=joined(program.cost, by_node(zeros, *premium).times(unit)),
        curvature=joined(program.curvature, nothing),
        centre=joined(program.centre, nothing),
        lower=joined(program.lower, by_node(1.0 * has_threshold, 1.0 * ~is_ranked, zeros).times(-reach)),
        upper=joined(program.upper, by_node(1.0 * has_threshold, zeros + 1, 1.0 * is_ranked).times(reach)),
        own=with_terms(program.own, np.concatenate([straight, curved, added]), own),
        link=with_terms(program.link, added[:1], by_node(-1.0 * is_child)),
        uplink=with_terms(program.uplink, added[1:], by_node(*to_parent)),
        rhs=joined(program.rhs, constant.times(-1 / unit)),
        profiles=np.vstack(profiles),
        column_labels=program.column_labels + _LABELS,
        row_labels=(*program.row_labels, Label("risk", "value")),
        column_unit=np.append(program.column_unit, np.full(3, unit)),
        row_unit=np.append(program.row_unit, unit),
        floor=np.append(program.floor, [-reach, -reach, 0.0]),
        ceiling=np.append(program.ceiling, np.full(3, reach)),
    )


def _most_value(program: Program) -> float:
    """More than any node's value, or the difference of two, can be while x stays in its box."""
    far = np.minimum(np.maximum(-program.floor, program.ceiling), FAR) + program.magnitude(program.centre)
    cost = program.magnitude(program.cost) @ far + program.magnitude(program.curvature) @ far**2
    growth = np.maximum(program.tree.along_paths(program.discounts).max(), 1.0)
    return float(4 * len(program.tree.levels) * growth * (1 + cost + np.abs(program.constant).max()))
