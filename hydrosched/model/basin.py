"""The elements of a basin and its grid. docs/format.md gives the meaning of each key."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hydrosched.model.formula import Formula
from hydrosched.model.series import NO_MAXIMUM, NO_MINIMUM, ONE, ZERO, Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    value: Series
    weight: Series = ONE


@dataclass(frozen=True, eq=False, kw_only=True)
class Final:
    min: Series = NO_MINIMUM
    max: Series = NO_MAXIMUM
    penalty: Series | None = None  # the limits are hard without one
    value: Series = ZERO


@dataclass(frozen=True, eq=False, kw_only=True)
class Reservoir:
    max: Series
    min: Series = ZERO
    initial: float = 0.0  # not read in a cyclic case
    inflow: Series = ZERO
    target: Target | None = None
    final: Final = Final()


@dataclass(frozen=True, eq=False, kw_only=True)
class Carryover:
    source: int  # the index of a block
    to: int
    max: Series = NO_MAXIMUM


@dataclass(frozen=True, eq=False, kw_only=True)
class Junction:
    inflow: Series = ZERO
    carryover: tuple[Carryover, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Arc:
    source: str
    to: str | None = None  # None leaves the basin
    min_flow: Series = ZERO
    max_flow: Series = NO_MAXIMUM


@dataclass(frozen=True, kw_only=True)
class Plane:
    constant: float = 0.0
    flow: float = 0.0
    storage: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant(Arc):
    """It has exactly one of `efficiency`, `planes` and `power`."""

    bus: str
    max_power: Series = NO_MAXIMUM
    baseload: bool = False
    efficiency: Series | None = None
    planes: tuple[Plane, ...] = ()
    power: Formula | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Pump(Arc):
    bus: str
    consumption: Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Channel(Arc):
    cost: Series = ZERO
    target: Target | None = None
    in_transit: tuple[float, ...] = ()  # one volume for each period of delay, the first to arrive first
    flow: Formula | None = None

    @property
    def delay(self) -> int:
        return len(self.in_transit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint:
    """Limits on a weighted sum of storages, or else of flows."""

    storage: Mapping[str, float] = field(default_factory=dict)
    flow: Mapping[str, float] = field(default_factory=dict)
    min: Series = NO_MINIMUM
    max: Series = NO_MAXIMUM
    penalty: Series | None = None  # the limits are hard without one


@dataclass(frozen=True, eq=False, kw_only=True)
class Bus:
    load: Series = ZERO
    price: Series | None = None
    marginal_cost: tuple[tuple[Series, Series], ...] = ()  # points of (MW, price)
    load_shape: Mapping[int, tuple[float, ...]] = field(default_factory=dict)  # by the block's index


@dataclass(frozen=True, eq=False, kw_only=True)
class Thermal:
    bus: str
    min: Series = ZERO
    max: Series = NO_MAXIMUM
    cost: Series = ZERO


@dataclass(frozen=True, eq=False, kw_only=True)
class Line:
    source: str
    to: str
    min: Series = ZERO
    max: Series = NO_MAXIMUM
    cost: Series = ZERO


@dataclass(frozen=True, eq=False, kw_only=True)
class Basin:
    reservoirs: Mapping[str, Reservoir] = field(default_factory=dict)
    junctions: Mapping[str, Junction] = field(default_factory=dict)
    plants: Mapping[str, Plant] = field(default_factory=dict)
    pumps: Mapping[str, Pump] = field(default_factory=dict)
    channels: Mapping[str, Channel] = field(default_factory=dict)
    buses: Mapping[str, Bus] = field(default_factory=dict)
    thermals: Mapping[str, Thermal] = field(default_factory=dict)
    lines: Mapping[str, Line] = field(default_factory=dict)
    constraints: Mapping[str, Constraint] = field(default_factory=dict)

    @property
    def arcs(self) -> dict[str, Arc]:
        return {**self.plants, **self.pumps, **self.channels}
