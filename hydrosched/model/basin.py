"""All the elements of a case."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, get_args

from hydrosched.model.elements.arcs import Arc, Channel, Plant, Pump
from hydrosched.model.elements.constraint import Constraint
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.power import Battery, Bus, Line, Thermal
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.water import Junction, Reservoir

_Entry = TypeVar("_Entry")


@dataclass(frozen=True, eq=False, kw_only=True)
class Basin:
    """A field for each kind of element, named as its section of a case file."""

    reservoirs: Mapping[str, Reservoir] = field(default_factory=dict)
    junctions: Mapping[str, Junction] = field(default_factory=dict)
    plants: Mapping[str, Plant] = field(default_factory=dict)
    pumps: Mapping[str, Pump] = field(default_factory=dict)
    channels: Mapping[str, Channel] = field(default_factory=dict)
    buses: Mapping[str, Bus] = field(default_factory=dict)
    thermals: Mapping[str, Thermal] = field(default_factory=dict)
    lines: Mapping[str, Line] = field(default_factory=dict)
    batteries: Mapping[str, Battery] = field(default_factory=dict)
    constraints: Mapping[str, Constraint] = field(default_factory=dict)

    @property
    def arcs(self) -> dict[str, Arc]:
        return {**self.plants, **self.pumps, **self.channels}

    @property
    def places(self) -> dict[str, Reservoir | Junction]:
        return {**self.reservoirs, **self.junctions}

    def of_kind(self, kind: type[Element]) -> Mapping[str, Any]:
        return getattr(self, SECTIONS[kind])

    def elements(self) -> Iterator[tuple[str, Element]]:
        """Each with its name, which an element of another kind may have too."""
        for kind in SECTIONS:
            yield from self.of_kind(kind).items()

    def having(self, quantity: Quantity) -> dict[str, Element]:
        """The elements that a schedule has this quantity for. No two of them share a name."""
        return {name: element for name, element in self.elements() if element.has(quantity)}

    def changed(self, change: Callable[[str, Any], Element]) -> "Basin":
        """The basin with `change(name, element)` in place of each element."""
        sections = {
            section: {name: change(name, each) for name, each in self.of_kind(kind).items()}
            for kind, section in SECTIONS.items()
        }
        return replace(self, **sections)  # type: ignore[arg-type]


# Each kind of element, with the name of its section.
SECTIONS: dict[type[Element], str] = {get_args(each.type)[1]: each.name for each in fields(Basin)}


def sections_with(quantity: Quantity) -> tuple[str, ...]:
    return tuple(section for kind, section in SECTIONS.items() if quantity in kind.quantities)


def for_every_kind(table: dict[type[Element], _Entry], what: str) -> dict[type[Element], _Entry]:
    """The table, checked to have an entry for every kind of element."""
    if lacking := [section for kind, section in SECTIONS.items() if kind not in table]:
        raise NotImplementedError(f"{what} is not written for {', '.join(lacking)}")
    return table
