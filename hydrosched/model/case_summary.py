"""What a result keeps of its case, as `/outline`, so that it can be drawn without the case's files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.basin import SECTIONS
from hydrosched.model.case import Case
from hydrosched.model.elements.constraint import Constraint
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.keys import Keys
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.states import Stock
from hydrosched.model.series import Points, Series
from hydrosched.model.tree import Tree


@dataclass(frozen=True, eq=False)
class ElementSummary:
    """An element's links to others, and its series."""

    kind: type[Element]
    name: str
    series: Mapping[str, Series] = field(default_factory=dict)  # those that are set, by key: `final.min`
    source: str | None = None
    to: str | None = None
    bus: str | None = None
    sums: Quantity | None = None  # of a constraint, with its weights
    weights: Mapping[str, float] = field(default_factory=dict)
    curve: Points = ()  # of a reservoir


@dataclass(frozen=True, eq=False)
class CaseSummary:
    """Series stay as the case gave them, so they hold on any tree with its data, simulated paths included."""

    shares: Series
    elements: tuple[ElementSummary, ...]

    @staticmethod
    def of(case: Case) -> "CaseSummary":
        elements = (
            _summary(kind, name, element, case.horizon.cyclic)
            for kind in SECTIONS
            for name, element in case.basin.of_kind(kind).items()
        )
        return CaseSummary(case.shares, tuple(elements))

    def all(self, *kinds: type[Element]) -> list[ElementSummary]:
        return [each for each in self.elements if issubclass(each.kind, kinds)]

    def having(self, quantity: Quantity) -> list[ElementSummary]:
        """Those of a kind that may have the quantity."""
        return [each for each in self.elements if quantity in each.kind.quantities]

    def block_mean(self, tree: Tree, values: Floats) -> Floats:
        """From nodes × blocks to each node's mean by hours. A block without hours may hold infinity."""
        shares, values = np.broadcast_arrays(self.shares.table(tree), values)
        return (np.where(shares > 0, values, 0.0) * shares).sum(axis=1) / shares.sum(axis=1)


def _summary(kind: type[Element], name: str, element: Element, is_cyclic: bool) -> ElementSummary:
    series = dict(_series(element))
    for state in () if is_cyclic else element.states:
        if isinstance(state, Stock):
            series[state.key] = Series.of(element.value(state.key))
    source, to, bus = (getattr(element, link, None) for link in ("source", "to", "bus"))
    sums, weights = element.terms if isinstance(element, Constraint) else (None, {})
    return ElementSummary(kind, name, series, source, to, bus, sums, weights, getattr(element, "curve", ()))


def _series(keys: Keys, prefix: str = "") -> Iterator[tuple[str, Series]]:
    for key in keys.declared_keys():
        value = getattr(keys, key.attribute)
        if isinstance(value, Keys):
            yield from _series(value, f"{prefix}{key.name}.")
        elif isinstance(value, Series) and not (value.is_always(np.inf) or value.is_always(-np.inf)):
            yield (prefix + key.name).replace("target.value", "target"), value
