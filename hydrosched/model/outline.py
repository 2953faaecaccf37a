"""What a result keeps of its case, so that it can be drawn without the case's files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from hydrosched.model.basin import Arc, Channel, Plant, Pump
from hydrosched.model.case import Case
from hydrosched.model.series import Series


class Kind(StrEnum):
    RESERVOIR = "reservoir"
    JUNCTION = "junction"
    PLANT = "plant"
    PUMP = "pump"
    CHANNEL = "channel"
    BUS = "bus"
    THERMAL = "thermal"
    LINE = "line"
    STORAGE_CONSTRAINT = "storage constraint"
    FLOW_CONSTRAINT = "flow constraint"


ARCS = (Kind.PLANT, Kind.PUMP, Kind.CHANNEL)


@dataclass(frozen=True, eq=False)
class Element:
    kind: Kind
    name: str
    series: Mapping[str, Series] = field(default_factory=dict)  # by key of the case file; absent if not set
    source: str | None = None
    to: str | None = None
    bus: str | None = None
    weights: Mapping[str, float] = field(default_factory=dict)  # of a constraint's terms


@dataclass(frozen=True, eq=False)
class Outline:
    """Series stay as the case gave them, so they hold on any tree with its data, simulated paths included."""

    shares: Series
    elements: tuple[Element, ...]

    @staticmethod
    def of(case: Case) -> "Outline":
        return Outline(case.shares, tuple(_elements(case)))

    def all(self, *kinds: Kind) -> list[Element]:
        return [each for each in self.elements if each.kind in kinds]


def _elements(case: Case) -> Iterator[Element]:
    basin = case.basin
    for name, reservoir in basin.reservoirs.items():
        series = {
            "initial": None if case.horizon.cyclic else Series.of(reservoir.initial),
            "min": reservoir.min,
            "max": reservoir.max,
            "final.min": reservoir.final.min,
            "final.max": reservoir.final.max,
            "target": reservoir.target.value if reservoir.target else None,
        }
        yield Element(Kind.RESERVOIR, name, _given(series))
    yield from (Element(Kind.JUNCTION, name) for name in basin.junctions)
    yield from (_arc(name, arc) for name, arc in basin.arcs.items())
    yield from (Element(Kind.BUS, name, {"load": bus.load}) for name, bus in basin.buses.items())
    for name, thermal in basin.thermals.items():
        yield Element(Kind.THERMAL, name, {"cost": thermal.cost}, bus=thermal.bus)
    for name, line in basin.lines.items():
        yield Element(Kind.LINE, name, source=line.source, to=line.to)
    for name, constraint in basin.constraints.items():
        kind = Kind.FLOW_CONSTRAINT if constraint.flow else Kind.STORAGE_CONSTRAINT
        limits = _given({"min": constraint.min, "max": constraint.max})
        yield Element(kind, name, limits, weights=constraint.flow or constraint.storage)


def _arc(name: str, arc: Arc) -> Element:
    series = {
        "min_flow": arc.min_flow,
        "max_flow": arc.max_flow,
        "consumption": arc.consumption if isinstance(arc, Pump) else None,
        "target": arc.target.value if isinstance(arc, Channel) and arc.target else None,
    }
    kind = Kind.PLANT if isinstance(arc, Plant) else Kind.PUMP if isinstance(arc, Pump) else Kind.CHANNEL
    return Element(kind, name, _given(series), arc.source, arc.to, getattr(arc, "bus", None))


def _given(series: Mapping[str, Series | None]) -> dict[str, Series]:
    return {
        key: each
        for key, each in series.items()
        if each is not None and not each.is_always(np.inf) and not each.is_always(-np.inf)
    }
