"""The decisions at every node, and what water and power are worth there."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hydrosched.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    storage: Mapping[str, Floats]  # by reservoir: nodes
    flow: Mapping[str, Floats]  # by plant, pump and channel: nodes × blocks
    power: Mapping[str, Floats]  # by plant, thermal and line: nodes × blocks
    carryover: Mapping[str, Floats]  # by junction that has any: nodes × its arcs
    water_value: Mapping[str, Floats] = field(default_factory=dict)  # by reservoir: nodes
    price: Mapping[str, Floats] = field(default_factory=dict)  # by bus: nodes × blocks
