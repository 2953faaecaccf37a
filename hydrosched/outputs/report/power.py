"""Generation by source, and prices."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hydrosched.model.accounts import Item
from hydrosched.model.arrays import Floats
from hydrosched.model.audit import FEASIBLE
from hydrosched.model.basin import SECTIONS
from hydrosched.model.case_summary import ElementSummary
from hydrosched.model.elements.arcs import Plant, Pump
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.power import Bus, Line, Thermal
from hydrosched.outputs.noise import clean_decisions
from hydrosched.outputs.report import chart
from hydrosched.outputs.report.chart import Band, Curve, Layer
from hydrosched.outputs.report.contents import address, link
from hydrosched.outputs.report.fans import Fan, drawn, fan_legend
from hydrosched.outputs.report.markup import Html, tag
from hydrosched.outputs.report.page import fold, is_cut_short, paragraph, row, section, table_of
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.timeline import Timeline
from hydrosched.outputs.report.words import energy_unit, figures
from hydrosched.outputs.text import counted, percent, readable

_HYDRO_COLOURS = (chart.BLUE, chart.SKY)
_THERMAL_COLOURS = (chart.YELLOW, chart.ORANGE, chart.VERMILION)  # from the cheapest
_OTHER_COLOUR, _LOSS_COLOUR = "#555555", "#8c510a"
_MOST_PRICE_LINES = 7
_PRICE_UNIT = "cost per MWh"


@dataclass(frozen=True)
class _Supply:
    label: str
    colour: str
    power: Floats  # the expected MW of each step; negative for what takes power


def power_sections(plan: Plan) -> tuple[Html, Html]:
    """That of the whole system; and, if there are several buses, one with a fold for each."""
    buses = plan.outline.all(Bus)
    if not buses:
        return Html(), Html()
    powers = clean_decisions(
        {name: plan.expected(plan.by_step(each)) for name, each in plan.schedule.power.items()}
    )
    columns = 3 if plan.price and len(plan.result.blocks) > 1 and not plan.is_by_block else 2
    prices = _price_fans(plan, columns)

    def charts(bus: ElementSummary) -> Html:
        timeline = plan.timeline(columns)
        parts = (
            _generation(plan, timeline, [bus], powers),
            prices.get(bus.name, ""),
            _by_block(plan, timeline, bus.name),
        )
        shown = row(*parts, columns=timeline.columns) or paragraph("Power only passes through it.")
        return tag("div", shown, id=address(bus))

    text = paragraph(
        f"Generation is the mean over each {'block' if plan.is_by_block else 'period'}'s hours and "
        "scenarios. "
        + ("A price is the cost of one more MWh of load." if plan.price else "This run gives no prices.")
    )
    if len(buses) == 1:
        return section("Generation and prices", text, charts(buses[0]), _energy_table(plan)), Html()
    timeline = plan.timeline(2)
    whole = row(_generation(plan, timeline, buses, powers), _by_bus(plan, timeline), columns=timeline.columns)
    return (
        section("Generation and prices", text, whole, _energy_table(plan)),
        section("Buses", *(fold(each.name, charts(each)) for each in buses)),
    )


def _generation(
    plan: Plan, timeline: Timeline, buses: Sequence[ElementSummary], powers: Mapping[str, Floats]
) -> str:
    """Nothing for a bus that power only passes through."""
    if not plan.result.outline:
        return ""
    names = {each.name for each in buses}
    load = np.sum([plan.series(each.series["load"]) for each in buses], axis=0)
    sources = list(_sources(plan, names, powers))
    misses = {each.constraint for bus in buses for each in plan.violations.get(bus, ())}
    label = "Short, or surplus if below 0" if misses & {"load", "surplus"} else "Bought, or sold if below 0"
    sources.append(_Supply(label, chart.GREY, load - sum(each.power for each in sources)))

    noise = 100 * FEASIBLE * max(1.0, *(np.abs(each.power).max() for each in sources))
    layers: list[Layer] = []
    above, below = np.zeros_like(load), np.zeros_like(load)
    for source in sources:
        for edge, part in ((above, np.maximum(source.power, 0)), (below, np.minimum(source.power, 0))):
            if np.abs(part).max() > noise:
                ends = timeline.held(edge.copy()), timeline.held(edge + part)
                layers.append(Band(source.label, timeline.steps, *ends, source.colour))
                edge += part
    if load.any():
        layers.append(Curve("Load", timeline.steps, timeline.held(load), chart.BLACK))
    return timeline.chart("Generation by source", layers, "MW") if layers else ""


def _sources(plan: Plan, buses: Collection[str], powers: Mapping[str, Floats]) -> Iterator[_Supply]:
    """Each plant and thermal by name while the colours last, and otherwise in groups."""
    none = np.zeros(len(plan.timeline(2).middles))

    def at_bus(kind: type[Element]) -> list[ElementSummary]:
        return [each for each in plan.outline.all(kind) if each.bus in buses]

    def group(names: Sequence[str], label: str, colour: str) -> _Supply:
        return _Supply(
            names[0] if len(names) == 1 else label, colour, sum((powers[each] for each in names), none)
        )

    plants = [each.name for each in at_bus(Plant)]
    groups = [plants] if len(plants) > len(_HYDRO_COLOURS) else [[each] for each in plants]
    for names, colour in zip(groups, _HYDRO_COLOURS, strict=False):
        yield group(names, counted(len(names), "hydro plant"), colour)

    costs = {each.name: plan.series(each.series["cost"]).mean() for each in at_bus(Thermal)}
    merit = sorted((name for name in costs if powers[name].any()), key=costs.__getitem__)
    colours = _THERMAL_COLOURS if len(merit) > 2 else _THERMAL_COLOURS[1:]
    for ranks, colour in zip(np.array_split(range(len(merit)), len(colours)), colours, strict=True):
        if names := [merit[rank] for rank in ranks]:
            span = " to ".join(dict.fromkeys(readable(costs[names[end]], 3) for end in (0, -1)))
            yield group(names, f"{len(names)} thermals at {span} per MWh", colour)

    def expected(values: Floats) -> Floats:
        return plan.expected(plan.by_step(values))

    lines, losses = plan.outline.all(Line), plan.schedule.loss
    imports = (((each.to in buses) - (each.source in buses)) * powers[each.name] for each in lines)
    yield _Supply("Imports, or exports if below 0", chart.GREEN, sum(imports, none))
    # Each end of a line bears half of its loss.
    lost = (
        ((each.to in buses) + (each.source in buses)) / 2 * expected(losses[each.name])
        for each in lines
        if each.name in losses
    )
    yield _Supply("Lost in lines", _LOSS_COLOUR, -sum(lost, none))
    pumping = (
        each.series["consumption"].table(plan.tree) * plan.schedule.flow[each.name] for each in at_bus(Pump)
    )
    yield _Supply("Pumping", chart.PURPLE, -sum(map(expected, pumping), none))
    for kind, title in SECTIONS.items():
        if kind.injections and kind not in (Plant, Thermal):
            net = (
                sign * expected(plan.schedule[quantity][each.name])
                for each in at_bus(kind)
                for quantity, sign in kind.injections.items()
            )
            yield _Supply(f"{title.capitalize()}, net", _OTHER_COLOUR, sum(net, none))


def _price_fans(plan: Plan, columns: int) -> dict[str, Html]:
    """Without an outline the blocks' shares are unknown, and with them the price of the whole period."""
    if not plan.result.outline and len(plan.result.blocks) > 1:
        return {}
    fans = [Fan("Price", _PRICE_UNIT, plan.by_step(each)) for each in plan.price.values()]
    drawings = zip(plan.price, drawn(plan, fans, columns), strict=True)
    return {name: tag("div", each.chart, fan_legend(each.labels)) for name, each in drawings}


def _by_block(plan: Plan, timeline: Timeline, bus: str) -> str:
    """A block has no price in a period in which it has no hours."""
    if bus not in plan.price or len(plan.result.blocks) == 1 or plan.is_by_block:
        return ""
    means = np.where(plan.period_shares.T > 0, [plan.expected(each) for each in plan.price[bus].T], np.nan)
    return _price_lines(timeline, "block", plan.result.blocks, means)


def _by_bus(plan: Plan, timeline: Timeline) -> str:
    if not plan.price or (not plan.result.outline and len(plan.result.blocks) > 1):
        return ""
    means = np.array([plan.expected(plan.by_step(each)) for each in plan.price.values()])
    return _price_lines(timeline, "bus", list(plan.price), means)


def _price_lines(timeline: Timeline, noun: str, names: Sequence[str], prices: Floats) -> Html:
    means = dict(zip(names, prices, strict=True))
    if len(names) > _MOST_PRICE_LINES:
        means = {f"Dearest {noun}": np.fmax.reduce(prices), f"Cheapest {noun}": np.fmin.reduce(prices)}
    lines = [Curve(name, timeline.steps, timeline.held(each)) for name, each in means.items()]
    return timeline.chart(f"Mean price by {noun}", lines, _PRICE_UNIT)


def _energy_table(plan: Plan) -> Html:
    hours = plan.result.horizon.hours.sum()
    means = {
        each: round(plan.mean(plan.schedule.power[each.name]), 4) for each in plan.outline.all(Plant, Thermal)
    }
    sources, total = sorted(means, key=lambda each: -means[each]), sum(means.values())
    unit, size = energy_unit(hours * max(means.values(), default=0.0))
    revenues = plan.account(Item.REVENUE)
    words = {
        "Source": [link(each) for each in sources],
        "Kind": ["hydro" if each.kind is Plant else "thermal" for each in sources],
        "Bus": [each.bus or "" if len(plan.price) > 1 else "" for each in sources],
    }
    numbers = {
        "Mean power\nMW": figures(means[each] for each in sources),
        f"Energy\n{unit}": figures(means[each] * hours / size for each in sources),
        "Share": [percent(means[each] / total) if total > 0 else "" for each in sources],
        "Revenue": figures(
            float(revenues[each] @ plan.chances) if each in revenues else None for each in sources
        ),
    }
    remark = f"{counted(len(sources), 'source')}, expected over the horizon"
    return fold(
        "Energy by source", table_of(words, numbers), remark=remark, is_open=not is_cut_short(len(sources))
    )
