"""Fans: what a quantity may come to in each period, against its limits."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.outline import Element, Kind
from hydrosched.outputs.report.chart import BLACK, BLUE, GREEN, THIRD, VERMILION, Band, Layer, Line, legend
from hydrosched.outputs.report.markup import Html
from hydrosched.outputs.report.page import paragraph, row, section
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.timeline import Timeline, framed
from hydrosched.outputs.statistics import period_statistics

_RANGE = Band("Lowest to highest", (), (), (), "#d6e8f5")
_LIKELY = Band("10% to 90%", (), (), (), "#93c3e4")
_MEAN = Line("Mean", (), (), BLUE)
_LIMIT = Line("Limit", (), (), VERMILION, "dashed")
_FINAL = Line("Limit at the end", (), (), VERMILION, "dots")
_TURBINES = Line("All turbines full", (), (), BLACK, "dotted")
_TARGET = Line("Target", (), (), GREEN, "dashed")
_MISSED = Line("A limit is missed", (), (), BLACK, "crosses")

# How many times larger than the likely values an extreme, or a limit, may be without leaving the scale.
_EXTREME_REACH, _LIMIT_REACH = 3.0, 12.0

# A look, and its value in each period.
Guide = tuple[Line, Floats]


class Fans:
    """Draws the fans of one section, and then the legend that they share."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.timeline = plan, Timeline(plan.result.horizon)
        self._labels: set[str] = set()

    def legend(self) -> Html:
        looks = (_MEAN, _LIKELY, _RANGE, _LIMIT, _FINAL, _TURBINES, _TARGET, _MISSED)
        return legend(each for each in looks if each.label in self._labels)

    def during(
        self,
        title: str,
        unit: str,
        values: Floats,
        guides: Iterable[Guide] = (),
        missed: Collection[int] = (),
        size: tuple[int, int] = THIRD,
    ) -> Html:
        """Of what holds throughout a period. `missed` has the depths at which a limit is missed."""
        timeline, table = self.timeline, self._statistics(values)
        lines = [replace(look, x=timeline.steps, y=timeline.held(each)) for look, each in guides]
        marks = replace(_MISSED, x=timeline.middles[list(missed)], y=table[list(missed), 0])
        return self._chart(title, unit, timeline.steps, timeline.held(table), lines, marks, size)

    def at_ends(
        self,
        title: str,
        values: Floats,
        start: float | None,
        guides: Iterable[Guide],
        missed: Collection[int],
    ) -> Html:
        """Of a storage. A guide begins with its first period's value, so that one period makes a line."""
        edges, table = self.timeline.edges, self._statistics(values)
        lines = [replace(look, x=edges, y=np.append(each[0], each)) for look, each in guides]
        marks = replace(_MISSED, x=edges[1:][list(missed)], y=table[list(missed), 0])
        table = np.vstack([np.full(table.shape[1], np.nan if start is None else start), table])
        return self._chart(title, self.plan.volume_unit, edges, table, lines, marks, THIRD)

    def _statistics(self, values: Floats) -> Floats:
        return period_statistics(self.plan.tree, values[None])[:, 0]

    def _chart(
        self,
        title: str,
        unit: str,
        x: Floats,
        table: Floats,
        guides: Sequence[Line],
        marks: Line,
        size: tuple[int, int],
    ) -> Html:
        mean, least, p10, _, p90, most = table.T
        bands = [replace(_RANGE, x=x, low=least, high=most), replace(_LIKELY, x=x, low=p10, high=p90)]
        lines = [each for each in (*guides, replace(_MEAN, x=x, y=mean), marks) if np.isfinite(each.y).any()]
        layers: list[Layer] = [*(bands if self.plan.tree.scenarios > 1 else ()), *lines]
        self._labels.update(each.label for each in layers)
        frame = framed(np.concatenate([mean, p10, p90]), (least, most), _EXTREME_REACH)
        frame = framed(frame, (np.asarray(each.y) for each in guides), _LIMIT_REACH)
        return self.timeline.chart(title, layers, unit, size=size, frame=frame, with_legend=False)


def reservoirs_section(plan: Plan) -> Html:
    fans = Fans(plan)
    rows = [
        row(_storage(fans, name), _release(fans, name), _water_value(fans, name), columns=3, heading=name)
        for name in plan.storage
    ]
    text = "Release is all that leaves by plants, pumps and channels. Water value is the cost that more water would save."
    return section("Reservoirs", paragraph(text), fans.legend(), *rows) if rows else Html()


def constraints_section(plan: Plan) -> Html:
    fans = Fans(plan)
    charts = [
        _constraint(fans, each) for each in plan.outline.all(Kind.STORAGE_CONSTRAINT, Kind.FLOW_CONSTRAINT)
    ]
    return section("Constraints", fans.legend(), row(*charts, columns=3)) if charts else Html()


def _storage(fans: Fans, name: str) -> Html:
    plan = fans.plan
    own = [plan.reservoirs[name]] if name in plan.reservoirs else []
    guides = [(_LIMIT, plan.limit(own, key)) for key in ("min", "max")]
    guides.append((_TARGET, plan.limit(own, "target")))
    for key in ("final.min", "final.max"):
        final = plan.limit(own, key)
        final[:-1] = np.nan
        guides.append((_FINAL, final))
    missed = _missed(plan, [name], plan.result.units.volume)
    return fans.at_ends("Storage", plan.storage[name], plan.initial(name), guides, missed)


def _release(fans: Fans, name: str) -> str:
    plan, outlets = fans.plan, fans.plan.outlets[name]
    if name not in plan.reservoirs:
        return ""
    plants = [each for each in outlets if each.kind == Kind.PLANT]
    guides = [(_LIMIT, plan.limit(outlets, key)) for key in ("min_flow", "max_flow")]
    guides.append((_TARGET, plan.limit(outlets, "target")))
    if len(plants) < len(outlets):
        guides.append((_TURBINES, plan.limit(plants, "max_flow")))
    missed = _missed(plan, [each.name for each in outlets], plan.result.units.flow)
    return fans.during("Release", plan.flow_unit, plan.release(name), guides, missed)


def _water_value(fans: Fans, name: str) -> str:
    plan = fans.plan
    if name not in plan.water_value:
        return ""
    return fans.during("Water value", f"cost {plan.value_unit}", plan.water_value[name])


def _constraint(fans: Fans, constraint: Element) -> Html:
    plan, name, units = fans.plan, constraint.name, fans.plan.result.units
    is_flow = constraint.kind == Kind.FLOW_CONSTRAINT
    terms = plan.flow if is_flow else plan.storage
    total = sum(
        (weight * terms[each] for each, weight in constraint.weights.items()), np.zeros(plan.tree.size)
    )
    guides = [(_LIMIT, plan.limit([constraint], key)) for key in ("min", "max")]
    if is_flow:
        return fans.during(name, plan.flow_unit, total, guides, _missed(plan, [name], units.flow))
    start = sum(weight * (plan.initial(each) or 0.0) for each, weight in constraint.weights.items())
    return fans.at_ends(name, total, start, guides, _missed(plan, [name], units.volume))


def _missed(plan: Plan, elements: Collection[str], unit: str) -> list[int]:
    """The unit tells apart elements of different kinds that share a name."""
    nodes = [each.node for each in plan.result.violations if each.element in elements and each.unit == unit]
    return np.unique(plan.tree.depth[np.concatenate(nodes)]).tolist() if nodes else []
