"""All the elements of a case, and the rules that hold between them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.sections import power, water
from hydrosched.inputs.sections.fields import Fields, singular
from hydrosched.model.basin import Basin
from hydrosched.model.units import ABSTRACT, CUBIC_METRES, CUBIC_METRES_PER_SECOND, PLAUSIBLE_FLOW, Units

_READERS: dict[str, Callable[[Entry, Fields], Any]] = {
    "reservoirs": water.read_reservoir,
    "junctions": water.read_junction,
    "plants": water.read_plant,
    "pumps": water.read_pump,
    "channels": water.read_channel,
    "buses": power.read_bus,
    "thermals": power.read_thermal,
    "lines": power.read_line,
    "constraints": water.read_constraint,
}
_SHARING_NAMES = (
    ("reservoirs", "junctions"),
    ("plants", "pumps", "channels"),
    ("plants", "thermals", "lines"),
)

_PLAUSIBLE_STORAGE = 2.5e13  # m3: more than the Great Lakes hold
_PLAUSIBLE_EFFICIENCY = 25.0  # MW per m3/s: more than 2,500 m of head give


def read_basin(fields: Fields) -> Basin:
    for sections in _SHARING_NAMES:
        _check_unique(sections, fields)
    basin = Basin(
        **{
            section: {name: read(entry, fields) for name, entry in fields.elements(section).items()}
            for section, read in _READERS.items()
        }
    )
    if not (basin.reservoirs or basin.arcs or basin.thermals or basin.lines or fields.report.problems):
        fields.report.error(fields.root.place, "has nothing to schedule; add `reservoirs`, or name a `basin`")
    return basin


def warn_of_wrong_units(basin: Basin, units: Units, fields: Fields) -> None:
    if units == ABSTRACT:
        return
    volume, flow = CUBIC_METRES[units.volume], CUBIC_METRES_PER_SECOND[units.flow]
    for section, key, plausible, unit in (
        ("reservoirs", "max", _PLAUSIBLE_STORAGE / volume, units.volume),
        ("reservoirs", "inflow", PLAUSIBLE_FLOW / flow, units.flow),
        ("junctions", "inflow", PLAUSIBLE_FLOW / flow, units.flow),
        ("plants", "efficiency", _PLAUSIBLE_EFFICIENCY * flow, f"MW per {units.flow}"),
    ):
        for name, element in getattr(basin, section).items():
            series = getattr(element, key)
            if series and (size := np.abs(fields.reader.table(series)).max()) > plausible:
                place = fields.root[section][name][key].place
                fields.report.warn(place, f"reaches {size:g} {unit}, more than any on Earth; check the units")


def _check_unique(sections: tuple[str, ...], fields: Fields) -> None:
    owners: dict[str, str] = {}
    for section in sections:
        for name, entry in fields.root.get(section, {}).items():
            owner = owners.setdefault(name, section)
            if owner != section:
                other = fields.root[owner][name].place.seen_from(entry.place)
                fields.report.error(
                    entry.place, f"a {singular(owner)} has this name too ({other}); rename one"
                )
