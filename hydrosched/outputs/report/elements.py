"""The charts and figures of each element, from what its kind declares."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hydrosched.model.accounts import Item
from hydrosched.model.arrays import Floats
from hydrosched.model.case_summary import ElementSummary
from hydrosched.model.elements.arcs import Channel
from hydrosched.model.elements.levels import level_at
from hydrosched.model.elements.limits import Priority
from hydrosched.model.elements.power import Thermal
from hydrosched.model.elements.quantities import DECISIONS, Quantity
from hydrosched.model.result import Violation
from hydrosched.outputs.noise import clean_decisions
from hydrosched.outputs.report.contents import anchor, link
from hydrosched.outputs.report.fans import FINAL, KEEP, LIMIT, TARGET, Drawing, Fan, Guide, drawn
from hydrosched.outputs.report.markup import Html
from hydrosched.outputs.report.page import table_of
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.words import days, energy_unit, figures, per
from hydrosched.outputs.text import percent, readable

COLUMNS = 3
# Of a larger fleet, a thermal has only its row of figures unless it misses a limit.
_MOST_THERMALS = 12
_MOST_OUTAGES = 4
_LOOKS = {"keep": KEEP, "final": FINAL}
_RATES = [each for each in DECISIONS if each.by_block]


def element_drawings(plan: Plan) -> dict[ElementSummary, list[Drawing]]:
    """An element that is idle throughout, and misses no limit, has none."""
    elements = plan.outline.elements
    if len(plan.outline.all(Thermal)) > _MOST_THERMALS:
        elements = tuple(each for each in elements if each.kind is not Thermal or each in plan.violations)
    fans: dict[ElementSummary, list[Fan]] = {each: [] for each in elements}
    for quantity in sorted(DECISIONS, key=lambda each: each.by_block):
        if quantity.extent != "item":
            owners = [each for each in elements if _is_drawn(plan, each, quantity)]
            values = plan.decided(quantity, [each.name for each in owners])
            for each in owners:
                fans[each] += _decision(plan, each, quantity, values[each.name])
    for each in elements:
        fans[each] += _sum(plan, each, each.sums) if each.sums else _water(plan, each)
    drawings = iter(drawn(plan, [fan for own in fans.values() for fan in own], COLUMNS))
    return {each: list(islice(drawings, len(fans.get(each, ())))) for each in plan.outline.elements}


def figures_table(plan: Plan, elements: Sequence[ElementSummary]) -> Html:
    """A row for each, which is where its links lead."""
    is_mixed = len({each.kind for each in elements}) > 1 or any(
        each in plan.outlets[each.source] for each in elements[:1]
    )
    words: dict[str, Sequence[str]] = {
        "Element": [anchor(each) for each in elements],
        "Kind": [each.kind.noun * is_mixed for each in elements],
        "From": ["" if is_mixed else each.source or "" for each in elements],
        "To": [each.to or "" for each in elements],
        "Bus": [
            link(plan.of_kind("bus", each.bus or "")) if len(plan.price) > 1 else "" for each in elements
        ],
        "Notes": ["\n".join(_notes(plan, each)) for each in elements],
    }
    numbers = {}
    for quantity in _RATES:
        named = plan.schedule[quantity]
        names = [
            each.name if quantity in each.kind.quantities and each.name in named else None
            for each in elements
        ]
        if names.count(None) < len(names):
            unit = plan.unit(quantity)
            firsts = [None if name is None else plan.first_mean(quantity, name) for name in names]
            means = [None if name is None else round(plan.mean(named[name]), 4) for name in names]
            numbers[f"{quantity.capitalize()} in\nperiod 1\n{unit}"] = figures(firsts)
            numbers[f"Mean\n{quantity}\n{unit}"] = figures(means)
    for item in (Item.ENERGY, Item.SPILL, Item.REVENUE, Item.COST):
        amounts = plan.account(item)
        totals = [
            round(float(amounts[each] @ plan.chances), 2) if each in amounts else None for each in elements
        ]
        if any(totals):
            unit, size = item.unit(plan.result.units) and plan.volume_unit, 1.0
            if item == Item.ENERGY:
                unit, size = energy_unit(max(abs(each or 0.0) for each in totals))
            title = f"{'Net energy' if item == Item.ENERGY else item.capitalize()}\n{unit}"
            numbers[title] = figures(each and each / size for each in totals)
    return table_of(words, numbers)


def _is_drawn(plan: Plan, element: ElementSummary, quantity: Quantity) -> bool:
    if quantity not in element.kind.quantities or element.name not in plan.schedule[quantity]:
        return False
    # At a fixed efficiency, power is the chart of flow over again.
    is_proportional = quantity == Quantity.POWER and "efficiency" in element.series
    return not is_proportional or "max_power" in element.series


def _decision(plan: Plan, element: ElementSummary, quantity: Quantity, values: Floats) -> Iterator[Fan]:
    missed, unit = _missed(plan, element, quantity), plan.unit(quantity)
    is_plain = not missed and "outages" not in element.series
    if quantity.by_block:
        if is_plain and not values.any():
            return
        outages = element.series.get("outages")
        yield Fan(
            f"{element.name}: {quantity}",
            unit,
            values,
            _guides(plan, element, quantity),
            missed,
            availability=None if outages is None else plan.series(outages),
            may_flood=element.kind is Channel and element not in plan.spill,
        )
        return
    guides, start = _guides(plan, element, quantity), plan.initial(element, quantity)
    if is_plain and is_fixed(plan, element):
        return
    if curve := element.curve:
        quantity, unit, values = Quantity.LEVEL, plan.unit(Quantity.LEVEL), level_at(curve, values)
        guides = [(look, level_at(curve, each)) for look, each in guides]
        start = None if start is None else float(level_at(curve, start))
    # Beside flows that are drawn by block, it would seem to hold between the ends too.
    title = f"{element.name}: {quantity}" + " at each period's end" * plan.is_by_block
    yield Fan(title, unit, values, guides, missed, at_ends=True, start=start)


def is_fixed(plan: Plan, element: ElementSummary) -> bool:
    """Whether it is a reservoir whose limits leave it one volume throughout."""
    if not {"min", "max", "initial"} <= element.series.keys():
        return False
    volume = plan.initial(element) or 0.0
    return element.series["min"].is_always(volume) and element.series["max"].is_always(volume)


def _sum(plan: Plan, constraint: ElementSummary, quantity: Quantity) -> Iterator[Fan]:
    weights, named = constraint.weights, plan.schedule[quantity]
    total = sum((weight * named[name] for name, weight in weights.items()), np.zeros(1))
    (values,) = clean_decisions({"": plan.by_step(total) if quantity.by_block else total[None]}).values()
    starts = (
        weight * (plan.initial(plan.element(name, quantity), quantity) or 0.0)
        for name, weight in weights.items()
    )
    guides, unit = _guides(plan, constraint, quantity), plan.unit(quantity)
    start = None if quantity.by_block else sum(starts)
    is_one_lake = quantity == Quantity.STORAGE and list(weights.values()) == [1]
    if is_one_lake and (curve := plan.element(next(iter(weights)), quantity).curve):
        values, unit = level_at(curve, values), plan.unit(Quantity.LEVEL)
        guides = [(look, level_at(curve, each)) for look, each in guides]
        start = float(level_at(curve, start or 0.0))
    missed = _missed(plan, constraint, quantity)
    yield Fan(
        constraint.name,
        unit,
        values,
        guides,
        missed,
        not quantity.by_block,
        start,
        may_flood=quantity == Quantity.FLOW,
    )


def _water(plan: Plan, place: ElementSummary) -> Iterator[Fan]:
    if Quantity.WATER_VALUE in place.kind.quantities and place.name in plan.water_value:
        unit = f"cost {per(plan.result.units.volume)}"
        yield Fan(f"{place.name}: water value", unit, plan.water_value[place.name][None])
    for item in (Item.INFLOW, Item.EVAPORATION):
        if place in plan.account(item):
            flows = plan.as_flow(plan.account(item)[place])
            yield Fan(f"{place.name}: {item}", plan.flow_unit, flows[None])


def _guides(plan: Plan, element: ElementSummary, quantity: Quantity) -> list[Guide]:
    """The limits that its kind declares on anything of the same measure, and its target."""
    if quantity in element.kind.only_with:
        return []
    guides, at_ends = [], not quantity.by_block
    for key, series in element.series.items():
        limit, group = element.kind.limits.get(key), key.partition(".")[0]
        if key == "target":
            guides.append((TARGET, plan.series(series, at_ends=at_ends)))
        elif (
            limit
            and limit.priority != Priority.SUPPLY
            and group != "ramp"  # which limits the change, and not the value
            and (limit.quantity or quantity).measure == quantity.measure
        ):
            values = plan.series(series, at_ends=at_ends)
            if group == "final":
                values = np.append(np.full(len(values) - 1, np.nan), values[-1])
            guides.append((_LOOKS.get(group, LIMIT), values))
    return guides


def _missed(plan: Plan, element: ElementSummary, quantity: Quantity) -> list[Violation]:
    return [
        each for each in plan.violations.get(element, ()) if each.unit == quantity.unit(plan.result.units)
    ]


def _notes(plan: Plan, element: ElementSummary) -> Iterator[str]:
    """What its charts cannot show."""
    horizon, series = plan.result.horizon, element.series
    if "outages" in series:
        available = plan.series(series["outages"]).reshape(horizon.periods, -1)
        available = (available * plan.period_shares).sum(axis=1) if plan.is_by_block else available[:, 0]
        changes = np.flatnonzero(np.diff(available < 1 - 1e-9, prepend=False, append=False)).tolist()
        spells = list(zip(changes[::2], changes[1::2], strict=True))
        for start, end in spells[:_MOST_OUTAGES]:
            share = np.average(available[start:end], weights=horizon.hours[start:end])
            yield f"{percent(share)} available, {days(horizon, start + 1, end)}"
        if len(spells) > _MOST_OUTAGES:
            yield f"and {len(spells) - _MOST_OUTAGES} more outages"
    for key, verb in (("ramp.up", "Rises"), ("ramp.down", "Falls")):
        if key in series and (quantity := element.kind.limits[key].quantity):
            most = plan.series(series[key]).max()
            yield f"{verb} by at most {readable(most, 4)} {plan.unit(quantity)} a step"
