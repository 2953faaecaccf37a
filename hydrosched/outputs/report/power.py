"""Generation by source, and prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.audit import FEASIBLE
from hydrosched.model.outline import Element, Kind
from hydrosched.outputs.report import chart
from hydrosched.outputs.report.chart import HALF, Band, Layer, Line
from hydrosched.outputs.report.fans import Fans
from hydrosched.outputs.report.markup import Html, joined, tag
from hydrosched.outputs.report.page import paragraph, row, section, table
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.timeline import Timeline
from hydrosched.outputs.report.words import percent
from hydrosched.outputs.statistics import clean_decisions
from hydrosched.outputs.text import counted, readable

_HYDRO_COLOURS = (chart.BLUE, chart.SKY)
_THERMAL_COLOURS = (chart.YELLOW, chart.ORANGE, chart.VERMILION)  # from the cheapest
_MOST_BLOCK_LINES = 7
_PRICE_UNIT = "cost per MWh"


@dataclass(frozen=True)
class _Source:
    label: str
    colour: str
    power: Floats  # the expected MW of each period; negative for what takes power


def power_section(plan: Plan) -> Html:
    powers = {name: plan.expected(plan.over_blocks(each)) for name, each in plan.schedule.power.items()}
    powers = clean_decisions(powers)
    buses = {each.name: each for each in plan.outline.all(Kind.BUS)}
    rows = [
        row(
            _generation(plan, buses[name], powers) if name in buses else "",
            *_prices(plan, name),
            heading=name,
        )
        for name in {**buses, **plan.price}
    ]
    if not rows:
        return Html()
    text = "Generation is the mean over each period's hours and scenarios. A price is the cost of one more MWh of load."
    return section("Generation and prices", paragraph(text), *rows, _energy_table(plan, powers))


def _generation(plan: Plan, bus: Element, powers: Mapping[str, Floats]) -> Html:
    timeline, load = Timeline(plan.result.horizon), plan.by_period(bus.series["load"])
    sources = list(_sources(plan, bus.name, powers))
    rest = load - sum(each.power for each in sources)
    sources.append(_Source("Bought, or sold if below 0", chart.GREY, rest))
    if any(
        each.element == bus.name and each.constraint in ("load", "surplus") for each in plan.result.violations
    ):
        sources[-1] = _Source("Short, or surplus if below 0", chart.GREY, rest)

    noise = 100 * FEASIBLE * max(1.0, *(np.abs(each.power).max() for each in sources))
    layers: list[Layer] = []
    above, below = np.zeros_like(load), np.zeros_like(load)
    for source in sources:
        for edge, part in ((above, np.maximum(source.power, 0)), (below, np.minimum(source.power, 0))):
            if np.abs(part).max() > noise:
                ends = timeline.held(edge.copy()), timeline.held(edge + part)
                layers.append(Band(source.label, timeline.steps, *ends, source.colour))
                edge += part
    layers.append(Line("Load", timeline.steps, timeline.held(load), chart.BLACK))
    return timeline.chart("Generation by source", layers, "MW", size=HALF)


def _sources(plan: Plan, bus: str, powers: Mapping[str, Floats]) -> Iterator[_Source]:
    """Each plant and thermal by name while the colours last, and otherwise in groups."""
    none = np.zeros(plan.result.horizon.periods)

    def at_bus(kind: Kind) -> list[Element]:
        return [each for each in plan.outline.all(kind) if each.bus == bus]

    def group(names: Sequence[str], label: str, colour: str) -> _Source:
        return _Source(
            names[0] if len(names) == 1 else label, colour, sum((powers[each] for each in names), none)
        )

    plants = [each.name for each in at_bus(Kind.PLANT)]
    groups = [plants] if len(plants) > len(_HYDRO_COLOURS) else [[each] for each in plants]
    for names, colour in zip(groups, _HYDRO_COLOURS, strict=False):
        yield group(names, counted(len(names), "hydro plant"), colour)

    costs = {each.name: plan.by_period(each.series["cost"]).mean() for each in at_bus(Kind.THERMAL)}
    merit = sorted((name for name in costs if powers[name].any()), key=costs.__getitem__)
    for ranks, colour in zip(
        np.array_split(range(len(merit)), len(_THERMAL_COLOURS)), _THERMAL_COLOURS, strict=True
    ):
        if names := [merit[rank] for rank in ranks]:
            span = " to ".join(dict.fromkeys(readable(costs[names[end]], 3) for end in (0, -1)))
            yield group(names, f"{len(names)} thermals at {span} per MWh", colour)

    lines = plan.outline.all(Kind.LINE)
    imports = (((each.to == bus) - (each.source == bus)) * powers[each.name] for each in lines)
    yield _Source("Imports, or exports if below 0", chart.GREEN, sum(imports, none))
    pumping = (
        each.series["consumption"].table(plan.tree) * plan.schedule.flow[each.name]
        for each in at_bus(Kind.PUMP)
    )
    yield _Source(
        "Pumping", chart.PURPLE, -sum((plan.expected(plan.over_blocks(each)) for each in pumping), none)
    )


def _prices(plan: Plan, bus: str) -> Iterator[Html]:
    """The fan of the whole period's price, then the mean of each block."""
    if bus not in plan.price:
        return
    fans, prices, blocks = Fans(plan), plan.price[bus], plan.result.blocks
    means = [(name, plan.expected(each)) for name, each in zip(blocks, prices.T, strict=True)]
    if len(blocks) > _MOST_BLOCK_LINES:
        stacked = np.array([each for _, each in means])
        means = [("Dearest block", stacked.max(axis=0)), ("Cheapest block", stacked.min(axis=0))]
    # Without an outline the blocks' shares are unknown, and with them the price of the whole period.
    if plan.result.outline or len(blocks) == 1:
        fan = fans.during("Price", _PRICE_UNIT, plan.over_blocks(prices), size=HALF)
        yield tag("div", fan, fans.legend())
    if len(blocks) > 1:
        timeline = fans.timeline
        lines = [Line(name, timeline.steps, timeline.held(each)) for name, each in means]
        yield timeline.chart("Mean price by block", lines, _PRICE_UNIT, size=HALF)


def _energy_table(plan: Plan, powers: Mapping[str, Floats]) -> Html:
    hours, sources = plan.result.horizon.hours, plan.outline.all(Kind.PLANT, Kind.THERMAL)
    energy = {each.name: float(powers[each.name] @ hours) for each in sources}
    total = sum(energy.values())
    rows = [
        (each.name, "hydro" if each.kind == Kind.PLANT else "thermal", each.bus or "")
        + (readable(energy[each.name] / hours.sum(), 4), readable(energy[each.name], 4))
        + (percent(energy[each.name] / total) if total > 0 else "",)
        for each in sorted(sources, key=lambda each: -energy[each.name])
    ]
    numbers = ("Mean power\nMW", "Energy\nMWh", "Share")
    return (
        joined(tag("h3", "Expected over the horizon"), table(("Source", "Kind", "Bus"), numbers, rows))
        if rows
        else Html()
    )
