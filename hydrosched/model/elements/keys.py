"""How an element declares its keys: each is a field of its class, with the form that its value takes.

`inputs/documents/elements.py` gives each form its shape in a file, and `inputs/sections/forms.py` reads it.
"""

import math
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, ClassVar

from hydrosched.model.elements.quantities import Quantity


@dataclass(frozen=True)
class SeriesOf:
    """A series that goes with a quantity, which settles its unit and whether it may vary by block.

    Without a quantity, it goes with the one that its mapping is about.
    """

    quantity: Quantity | None = None
    is_rate: bool = False  # a cost or factor for each unit of the quantity, and so not in that unit
    signed: bool = True
    no_limit: float | None = None  # the infinity that it may be set to
    most: float = math.inf
    is_by_period: bool = False  # whether it is one mean for the period, though its quantity is by block
    is_by_step: bool = False  # whether it may vary by block only if the blocks are chronological
    takes_lags: bool = False  # whether it enters linearly, so that it may be a series whose past is a state


def amount(quantity: Quantity | None = None, *, signed: bool = True, takes_lags: bool = False) -> SeriesOf:
    return SeriesOf(quantity, signed=signed, takes_lags=takes_lags)


def rate(quantity: Quantity | None = None, *, signed: bool = False) -> SeriesOf:
    return SeriesOf(quantity, is_rate=True, signed=signed)


def minimum(quantity: Quantity | None = None) -> SeriesOf:
    return SeriesOf(quantity, no_limit=-math.inf)


def maximum(quantity: Quantity | None = None, *, signed: bool = True) -> SeriesOf:
    return SeriesOf(quantity, signed=signed, no_limit=math.inf)


@dataclass(frozen=True)
class PlainNumber:
    """The same in every period."""

    least: float = -math.inf
    most: float = math.inf
    above: float = -math.inf
    is_whole: bool = False


@dataclass(frozen=True)
class NumberOrCurve:
    """Points of flow and value, linear between them and flat beyond. A number is held as a single point."""

    value: PlainNumber


@dataclass(frozen=True)
class LevelCurve:
    """Points of level, volume and perhaps area. The storages that are declared after it may be levels."""


@dataclass(frozen=True)
class VolumeOrLevel:
    """A plain number, or the volume at a level."""


@dataclass(frozen=True)
class Outages:
    """Spans of days, held as a series of availability, by which the series of these keys are multiplied."""

    limits: tuple[str, ...]


@dataclass(frozen=True)
class TrueOrFalse:
    pass


@dataclass(frozen=True)
class ElementName:
    """The name of an element in one of these sections of the case."""

    sections: tuple[str, ...]
    is_implied: bool = False  # whether it may be left out when there is only one


@dataclass(frozen=True)
class BlockName:
    """The name of a block, which is held as its index."""


@dataclass(frozen=True)
class FormulaText:
    has_flow: bool


@dataclass(frozen=True)
class Nested:
    """A mapping with keys of its own."""

    keys: type["Keys"]
    about: Quantity | None = None


@dataclass(frozen=True)
class Listed:
    item: "Form"
    what: str = "a list"
    length: int | None = None
    may_be_empty: bool = False


@dataclass(frozen=True)
class PerBlock:
    """A mapping from some of the blocks, which are held by their index."""

    item: "Form"


@dataclass(frozen=True)
class Weights:
    """A number for each of some elements that have this quantity, which the keys beside it are then about."""

    quantity: Quantity


Form = (
    SeriesOf
    | PlainNumber
    | NumberOrCurve
    | LevelCurve
    | VolumeOrLevel
    | Outages
    | TrueOrFalse
    | ElementName
    | BlockName
    | FormulaText
    | Nested
    | Listed
    | PerBlock
    | Weights
)


@dataclass(frozen=True)
class DeclaredKey:
    name: str  # in the case file
    attribute: str
    form: Form
    description: str
    required: bool


def key(form: Form, description: str, default: Any = MISSING, *, name: str | None = None) -> Any:
    """A field that a case file may set. It is required if it has no default, unless its form implies one."""
    metadata = {"key": (name, form, description)}
    if default == {}:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


class Keys:
    """A mapping in a case file: a dataclass whose fields are made by `key`, and the rules between them."""

    exactly_one_of: ClassVar[tuple[str, ...]] = ()
    at_most_one_of: ClassVar[tuple[str, ...]] = ()
    at_least_one_of: ClassVar[tuple[str, ...]] = ()
    # Pairs of series, of which the first is never greater.
    ordered: ClassVar[tuple[tuple[str, str], ...]] = ()

    @classmethod
    @cache
    def declared_keys(cls: Any) -> tuple[DeclaredKey, ...]:
        """In the order of the fields."""
        found = []
        for each in fields(cls):
            if "key" in each.metadata:
                name, form, description = each.metadata["key"]
                has_default = each.default is not MISSING or each.default_factory is not MISSING
                is_optional = has_default or (isinstance(form, ElementName) and form.is_implied)
                found.append(DeclaredKey(name or each.name, each.name, form, description, not is_optional))
        return tuple(found)
