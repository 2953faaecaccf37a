"""The elements that hold and move water, and the constraints on them."""

import math
from typing import Any

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.sections.fields import Fields
from hydrosched.inputs.sections.formula import parse_formula
from hydrosched.inputs.sections.series import BY_BLOCK, FLOW, STORAGE, VOLUME, Usage
from hydrosched.inputs.spelling import Unreadable
from hydrosched.model.basin import (
    Carryover,
    Channel,
    Constraint,
    Final,
    Junction,
    Plane,
    Plant,
    Pump,
    Reservoir,
    Target,
)
from hydrosched.model.formula import Formula
from hydrosched.model.series import NO_MINIMUM, ONE


def read_reservoir(entry: Entry, fields: Fields) -> Reservoir:
    least, most = fields.series(entry, "min", STORAGE), fields.series(entry, "max", STORAGE)
    fields.check_order(entry, ("min", "max"), least, most)
    horizon = fields.root["horizon"]
    may_be_cyclic = horizon.faulty or ("cyclic" in horizon and horizon["cyclic"].value is not False)
    if "initial" not in entry and not may_be_cyclic:
        place = entry.place._replace(key=f"{entry.place.key}.initial")
        fields.report.error(place, "is missing; give the storage at the start")
    return Reservoir(
        min=least,
        max=most,
        initial=entry.get("initial", 0.0),
        inflow=fields.series(entry, "inflow", FLOW),
        target=_target(entry, STORAGE, fields),
        final=_final(entry["final"], fields) if "final" in entry else Final(),
    )


def read_junction(entry: Entry, fields: Fields) -> Junction:
    carryover = tuple(_carryover(each, fields) for each in entry.get("carryover", []))
    return Junction(inflow=fields.series(entry, "inflow", FLOW), carryover=carryover)


def read_plant(entry: Entry, fields: Fields) -> Plant:
    arc = _arc(entry, fields)
    only_one(entry, ("efficiency", "planes", "power"), fields.report)
    return Plant(
        **arc,
        bus=fields.bus(entry),
        max_power=fields.maximum(entry, "max_power", BY_BLOCK),
        baseload=entry.get("baseload", False),
        efficiency=fields.rate(entry, "efficiency", BY_BLOCK),
        planes=tuple(_plane(each, arc["source"], fields) for each in entry.get("planes", [])),
        power=_formula(entry, "power", fields),
    )


def read_pump(entry: Entry, fields: Fields) -> Pump:
    consumption = fields.series(entry, "consumption", BY_BLOCK, signed=False)
    return Pump(**_arc(entry, fields), bus=fields.bus(entry), consumption=consumption)


def read_channel(entry: Entry, fields: Fields) -> Channel:
    return Channel(
        **_arc(entry, fields, reversible=True),
        cost=fields.series(entry, "cost", BY_BLOCK),
        target=_target(entry, FLOW, fields),
        in_transit=_in_transit(entry, fields),
        flow=_formula(entry, "flow", fields),
    )


def read_constraint(entry: Entry, fields: Fields) -> Constraint:
    usage = STORAGE if only_one(entry, ("storage", "flow"), fields.report) == "storage" else FLOW
    least, most = fields.limits(entry, usage, least=NO_MINIMUM)
    if least.is_always(-math.inf) and most.is_always(math.inf):
        fields.report.error(entry.place, "limits nothing; give `min`, `max` or both")
    return Constraint(
        storage=_weights(entry, "storage", ("reservoirs",), fields),
        flow=_weights(entry, "flow", ("plants", "pumps", "channels"), fields),
        min=least,
        max=most,
        penalty=fields.rate(entry, "penalty", usage.unitless),
    )


def _target(owner: Entry, usage: Usage, fields: Fields) -> Target | None:
    if "target" not in owner:
        return None
    weight = fields.series(owner["target"], "weight", usage.unitless, ONE, signed=False)
    return Target(value=fields.series(owner["target"], "value", usage), weight=weight)


def _final(entry: Entry, fields: Fields) -> Final:
    least, most = fields.limits(entry, STORAGE, least=NO_MINIMUM)
    return Final(
        min=least,
        max=most,
        penalty=fields.rate(entry, "penalty", STORAGE.unitless),
        value=fields.series(entry, "value", STORAGE.unitless),
    )


def _carryover(entry: Entry, fields: Fields) -> Carryover:
    source, to = (
        fields.reader.block(entry.get(key), entry[key].place) if entry.get(key) else None
        for key in ("from", "to")
    )
    if source is not None and source == to:
        fields.report.error(entry["to"].place, "is the same block as `from`; the two must differ")
    return Carryover(source=source or 0, to=to or 0, max=fields.maximum(entry, "max", VOLUME))


def _arc(entry: Entry, fields: Fields, *, reversible: bool = False) -> dict[str, Any]:
    source, to = fields.ends(entry, "reservoirs", "junctions")
    least, most = fields.limits(entry, FLOW, ("min_flow", "max_flow"), signed=reversible)
    return {"source": source, "to": to or None, "min_flow": least, "max_flow": most}


def _plane(entry: Entry, source: str, fields: Fields) -> Plane:
    plane = Plane(**{key: entry.get(key, 0.0) for key in ("constant", "flow", "storage")})
    if plane.storage and source and source not in fields.root.get("reservoirs", {}):
        fields.report.error(
            entry["storage"].place, f"'{source}' is a junction, which stores nothing; remove it"
        )
    return plane


def _formula(entry: Entry, key: str, fields: Fields) -> Formula | None:
    text, reservoirs = entry.get(key), fields.names("reservoirs")
    if text is None or reservoirs is None:
        return None
    try:
        return parse_formula(text, reservoirs, has_flow=key == "power")
    except Unreadable as error:
        fields.report.error(entry[key].place, str(error))
        return None


def _in_transit(entry: Entry, fields: Fields) -> tuple[float, ...]:
    delay, listed = entry.get("delay", 0), entry.get("in_transit")
    if listed is None or ("delay" in entry and entry["delay"].faulty):
        return (0.0,) * delay
    place = entry["in_transit"].place
    if len(listed) != delay:
        fields.report.error(
            place, f"has {len(listed)} volumes, but `delay` is {delay}; give one per period of it"
        )
    if listed:
        fields.reader.dated.append(place)
    return tuple(each.value for each in listed)


def _weights(entry: Entry, key: str, sections: tuple[str, ...], fields: Fields) -> dict[str, float]:
    if entry.get(key) == {}:
        fields.report.error(entry[key].place, "is empty; give at least one name and its weight")
    weights: dict[str, float] = {}
    for written, weight in entry.get(key, {}).items():
        name = fields.resolve(written, weight.place, *sections)
        if name and name in weights:
            fields.report.error(weight.place, f"'{name}' is given twice; keep one")
        weights[name] = weight.value
    return weights
