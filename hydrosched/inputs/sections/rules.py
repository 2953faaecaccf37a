"""The rules between an element's keys that its declaration cannot state. Most kinds have none."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.sections.curves import NEVER_FALLS, NEVER_RISES, check_order
from hydrosched.inputs.sections.forms import ElementReader
from hydrosched.inputs.sections.head import check_head
from hydrosched.model.elements.arcs import Channel, Plant
from hydrosched.model.elements.constraint import Constraint
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.power import Bus, Thermal
from hydrosched.model.elements.water import Junction, Reservoir
from hydrosched.model.units import ABSTRACT


def _reservoir(reader: ElementReader, entry: Entry, reservoir: Reservoir) -> None:
    horizon = reader.root["horizon"]
    may_be_cyclic = horizon.faulty or ("cyclic" in horizon and horizon["cyclic"].value is not False)
    if "initial" not in entry and not may_be_cyclic:
        place = entry.place._replace(key=f"{entry.place.key}.initial")
        reader.report.error(place, "is missing; give the storage at the start")
    if "final" in entry:
        check_order(
            entry["final"].get("curve", []), {"storage": NEVER_FALLS, "value": NEVER_RISES}, reader.report
        )
    if reservoir.curve:
        _check_span(reader, entry, reservoir)
    if "evaporation" in entry:
        place, is_faulty = entry["evaporation"].place, "curve" in entry and not reservoir.curve
        if reader.series.units == ABSTRACT:
            reader.report.error(
                place, "needs real units; remove `units: abstract`, or give a negative `inflow`"
            )
        elif not is_faulty and not (reservoir.curve and len(reservoir.curve[0]) == 3):
            reader.report.error(
                place, "needs the lake's areas; give a `curve` of [level, volume, area] points"
            )


def _check_span(reader: ElementReader, entry: Entry, reservoir: Reservoir) -> None:
    first, last = reservoir.curve[0][1], reservoir.curve[-1][1]
    least, most = reader.series.table(reservoir.min), reader.series.table(reservoir.max)
    # A volume that was read off the curve may differ from its point by rounding.
    rounding = 1e-12 * (last - first)
    for key, values, is_off in (
        ("min", least, least < first - rounding),
        ("max", most, most > last + rounding),
    ):
        if is_off.any():
            reader.report.error(
                entry["curve"].place,
                f"runs from a volume of {first:.10g} to {last:.10g}, but `{key}` is {values[is_off][0]:.10g}"
                f"{reader.series.where(is_off)}; extend the curve, or change `{key}`",
            )


def _junction(reader: ElementReader, entry: Entry, junction: Junction) -> None:
    horizon, listed = reader.series.horizon, [each for each in entry.get("carryover", []) if not each.faulty]
    for item, arc in zip(listed, junction.carryover, strict=True):
        if horizon and horizon.chronological and None not in (arc.source, arc.to) and arc.to < arc.source:
            cure = "with `chronological`, water can be held only for a later block"
            reader.report.error(item["to"].place, f"comes before `from`; {cure}")


def _thermal(reader: ElementReader, entry: Entry, thermal: Thermal) -> None:
    if not thermal.committed:
        return
    outcomes, least, most = reader.series.outcomes, *map(reader.series.table, (thermal.min, thermal.max))
    least, most, _ = np.broadcast_arrays(least, most, outcomes.parent[:, None])
    highest = np.full((outcomes.size + 1, least.shape[1]), -np.inf)
    np.fmax.at(highest, outcomes.parent, least)
    if (wrong := (highest[outcomes.parent] > most) & (least <= most)).any():
        reader.report.error(
            entry["committed"].place,
            f"no one power suits every branch{reader.series.where(wrong)}, "
            "since `min` in one is above `max` in another; bring them together",
        )


def _plant(reader: ElementReader, entry: Entry, plant: Plant) -> None:
    if plant.head:
        check_head(reader, entry, plant, plant.head)
    if plant.source and plant.source not in reader.root.get("reservoirs", {}):
        for plane in entry.get("planes", []):
            if plane.get("storage"):
                message = f"'{plant.source}' is a junction, which stores nothing; remove it"
                reader.report.error(plane["storage"].place, message)


def _channel(reader: ElementReader, entry: Entry, channel: Channel) -> None:
    delay, listed = entry.get("delay", 0), entry.get("in_transit")
    if listed is None or ("delay" in entry and entry["delay"].faulty):
        return
    place = entry["in_transit"].place
    if len(listed) != delay:
        reader.report.error(
            place, f"has {len(listed)} volumes, but `delay` is {delay}; give one per period of it"
        )
    if listed:
        reader.series.tied_to_start.append(place)


def _bus(reader: ElementReader, entry: Entry, bus: Bus) -> None:
    if entry.get("load_shape") and "marginal_cost" not in entry:
        reader.report.error(
            entry["load_shape"].place, "needs `marginal_cost` beside it; add that, or remove this"
        )
    if entry.get("load_shape"):
        reader.series.check_lags(bus.load, entry["load_shape"].place)
    points = [each for each in entry.get("marginal_cost", []) if not each.faulty]
    for point, (left, right) in zip(points[1:], pairwise(bus.marginal_cost), strict=True):
        for what, before, after in zip(("MW", "price"), left, right, strict=True):
            if fall := reader.series.first_excess(before, after):
                message = (
                    "the {} falls from {:.10g} to {:.10g}{}; neither MW nor price may fall along the curve"
                )
                reader.report.error(point.place, message.format(what, *fall))


def _constraint(reader: ElementReader, entry: Entry, constraint: Constraint) -> None:
    if constraint.min.is_always(-math.inf) and constraint.max.is_always(math.inf):
        reader.report.error(entry.place, "limits nothing; give `min`, `max` or both")


RULES: dict[type[Element], Callable[[ElementReader, Entry, Any], None]] = {
    Reservoir: _reservoir,
    Junction: _junction,
    Plant: _plant,
    Channel: _channel,
    Bus: _bus,
    Thermal: _thermal,
    Constraint: _constraint,
}
