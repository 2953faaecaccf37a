"""Warnings of what is valid in a basin, but is most likely a slip."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hydrosched.inputs.problems import Place
from hydrosched.inputs.sections.forms import ElementReader
from hydrosched.model.basin import SECTIONS, Basin
from hydrosched.model.case import Case
from hydrosched.model.elements.states import Stock, Transit
from hydrosched.model.series import Series
from hydrosched.model.units import ABSTRACT, CUBIC_METRES, CUBIC_METRES_PER_SECOND, PLAUSIBLE_FLOW

_PLAUSIBLE_STORAGE = 2.5e13  # m3: more than the Great Lakes hold
_PLAUSIBLE_EFFICIENCY = 25.0  # MW per m3/s: more than 2,500 m of head give
# A lake may well start outside its limits, but hardly by this factor.
FAR_OUTSIDE = 2.0

_Slips = Iterator[tuple[Place, str]]


def warn_of_slips(case: Case, reader: ElementReader) -> None:
    for find in (_wrong_units, _initial_far_outside, _start_of_a_cycle, _places_without_water, _no_costs):
        for place, message in find(case, reader):
            reader.report.warn(place, message)


def _wrong_units(case: Case, reader: ElementReader) -> _Slips:
    if (units := case.units) == ABSTRACT:
        return
    volume, flow = CUBIC_METRES[units.volume], CUBIC_METRES_PER_SECOND[units.flow]
    for section, key, plausible, unit in (
        ("reservoirs", "max", _PLAUSIBLE_STORAGE / volume, units.volume),
        ("reservoirs", "inflow", PLAUSIBLE_FLOW / flow, units.flow),
        ("junctions", "inflow", PLAUSIBLE_FLOW / flow, units.flow),
        ("plants", "efficiency", _PLAUSIBLE_EFFICIENCY * flow, f"MW per {units.flow}"),
    ):
        for name, element in getattr(case.basin, section).items():
            series = getattr(element, key)
            if series and (size := np.abs(reader.series.table(series)).max()) > plausible:
                place = reader.root[section][name][key].place
                yield place, f"reaches {size:g} {unit}, more than any on Earth; check the units"


def _initial_far_outside(case: Case, reader: ElementReader) -> _Slips:
    unit = "" if case.units == ABSTRACT else f" {case.units.volume}"
    for name, lake in () if case.horizon.cyclic else case.basin.reservoirs.items():
        entry, initial = reader.root["reservoirs"][name]["initial"], lake.initial
        least, most = reader.series.table(lake.min).min(), reader.series.table(lake.max).max()
        is_outside = not least <= initial <= most
        is_far = initial > FAR_OUTSIDE * most > 0 or 0 < FAR_OUTSIDE * initial < least
        if lake.curve:
            (bottom, empty, *_), (top, full, *_) = lake.curve[0], lake.curve[-1]
            is_far = not empty <= initial <= full and (is_far or bottom <= initial <= top)
        if is_outside and is_far:
            limit = f"above its `max` of {most:g}" if initial > most else f"below its `min` of {least:g}"
            curve = "" if lake.curve else f"give {name} a `curve` and "
            yield (
                entry.place,
                f"{name} starts far {limit}{unit}. Is {initial:.10g} a level, or in other units? "
                f"For a level, {curve}write `initial: {{level: {initial:.10g}}}`",
            )


def _start_of_a_cycle(case: Case, reader: ElementReader) -> _Slips:
    for name, element in case.basin.elements() if case.horizon.cyclic else ():
        entry = reader.root[SECTIONS[type(element)]][name]
        for state in element.states:
            if isinstance(state, Stock | Transit) and state.key in entry:
                yield (
                    entry[state.key].place,
                    f"is not used: the horizon is `cyclic`, so {name} starts with whatever it ends with. "
                    f"Remove `cyclic` to start from this, or else remove `{state.key}`",
                )


def _places_without_water(case: Case, reader: ElementReader) -> _Slips:
    """Junctions that nothing feeds, and such lakes too if some arc could be meant to lead there."""
    basin, reached = case.basin, {arc.to for arc in case.basin.arcs.values()}
    entries = {name: reader.root[SECTIONS[type(each)]][name] for name, each in basin.places.items()}
    dry = {name: each for name, each in entries.items() if "inflow" not in each and name not in reached}
    leaving = {name: arc for name, arc in basin.arcs.items() if arc.to is None and arc.source not in dry}
    for place, entry in dry.items():
        below = _downstream(basin, place) if leaving else set()
        suspects = [name for name, arc in leaving.items() if arc.source not in below]
        if suspects or place in basin.junctions:
            which = f", such as {' or '.join(suspects[:2])}," if suspects else ""
            yield (
                entry.place,
                f"no water reaches {place}: it has no `inflow`, and nothing leads to it. Does a plant or "
                f"channel{which} lack `to: {place}`? If not, write `inflow: 0`",
            )


def _downstream(basin: Basin, place: str) -> set[str]:
    ends = defaultdict(list)
    for arc in (*basin.plants.values(), *basin.channels.values()):
        if arc.to is not None:
            ends[arc.source].append(arc.to)
    found, waiting = set(), [place]
    while waiting:
        if (here := waiting.pop()) not in found:
            found.add(here)
            waiting += ends[here]
    return found


def _no_costs(case: Case, reader: ElementReader) -> _Slips:
    has_curve = any(value for each in case.basin.reservoirs.values() for _, value in each.final.curve)
    has_cost = any(each and reader.series.table(each).any() for each in _costs(case))
    if not (has_cost or has_curve or case.future):
        yield (
            Place(reader.root.place.file),
            "nothing has a cost, so every feasible plan is as good as any other. Give a bus a `price`, "
            "a thermal a `cost`, or a reservoir a `final.value`",
        )


def _costs(case: Case) -> Iterator[Series | None]:
    basin = case.basin
    for bus in basin.buses.values():
        yield from (bus.price, *(price for _, price in bus.marginal_cost))
    for lake in basin.reservoirs.values():
        yield from (lake.final.value, lake.final.penalty, lake.target.weight if lake.target else None)
    for channel in basin.channels.values():
        yield from (channel.cost, channel.target.weight if channel.target else None)
    yield from (each.cost for each in basin.thermals.values())
    yield from (each.cost for each in basin.lines.values())
    yield from (each.penalty for each in basin.constraints.values())
    yield from (each.keep.penalty if each.keep else None for each in basin.reservoirs.values())
    yield from (each.keep.penalty if each.keep else None for each in basin.arcs.values())
