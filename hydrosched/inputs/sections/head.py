"""What a plant's `head` needs of the rest of the case."""

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.sections.forms import ElementReader
from hydrosched.model.basin import Basin
from hydrosched.model.elements.arcs import Plant
from hydrosched.model.elements.head import Head
from hydrosched.model.surface import Surface
from hydrosched.model.units import ABSTRACT


def check_head(reader: ElementReader, entry: Entry, plant: Plant, head: Head) -> None:
    report, keys = reader.report, entry["head"]
    if reader.series.units == ABSTRACT:
        report.error(keys.place, "needs real units; remove `units: abstract`, or give an `efficiency`")
    if np.isposinf(reader.series.table(plant.max_flow)).any():
        place = entry["max_flow"].place if "max_flow" in entry else keys.place
        report.error(place, "a plant with a `head` needs a finite `max_flow`; give the most that it can take")
    lake = reader.root.get("reservoirs", {}).get(plant.source)
    if lake and "level" in keys:
        message = f"cannot be given, since the level is that of the reservoir '{plant.source}'; remove it"
        report.error(keys["level"].place, message)
    if lake and not lake.faulty and "curve" not in lake:
        message = (
            f"needs the level of '{plant.source}'; give that reservoir a `curve` of [level, volume] points"
        )
        report.error(keys.place, message)
    if plant.source and not lake and "level" not in keys:
        place = keys.place._replace(key=f"{keys.place.key}.level")
        report.error(place, f"is missing; '{plant.source}' is a junction, so give the level above the plant")
    shares = [value for _, value in head.efficiency or ()]
    if shares and not (min(shares) >= 0 and 0 < max(shares) <= 1):
        wrong = min(shares) if min(shares) < 0 else max(shares)
        cure = "it must be a share above 0 and at most 1, such as 0.9 for 90%"
        report.error(keys["efficiency"].place, f"reaches {wrong:.10g}; {cure}")


def check_net_heads(reader: ElementReader, basin: Basin) -> None:
    """Report a plant whose net head is not positive. The basin must have no other fault."""
    units, cure = reader.series.units, "check the levels, `tailwater` and `loss`, and their units"
    for name in (name for name, each in basin.plants.items() if each.head):
        surface = Surface.within(basin, name, units, reader.series.outcomes)
        (flow, storage), place = surface.grid(), reader.root["plants"][name]["head"].place
        heads = surface.net_head(flow, storage)
        if (most := heads[flow >= surface.most_flow / 10].max()) <= 0:
            reader.report.error(place, f"leaves a net head of {most:.4g} {units.length} at best; {cure}")
        elif heads.min() < 0:
            where = f"{heads.min():.4g} {units.length} at a flow of {flow[heads.argmin()]:.4g} {units.flow}"
            reader.report.warn(place, f"leaves a net head of {where}; {cure}")
