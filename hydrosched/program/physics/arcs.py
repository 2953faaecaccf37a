"""Plants, pumps and channels."""

import numpy as np

from hydrosched.model.arrays import ByNode
from hydrosched.model.elements.arcs import Arc, Channel, Plant, Pump
from hydrosched.model.elements.limits import CEILING
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.formula import Formula, Variable, variables
from hydrosched.model.labels import Label
from hydrosched.model.surface import Surface
from hydrosched.program.nonlinear.laws import Input, Law
from hydrosched.program.nonlinear.surface import power_formula
from hydrosched.program.physics.builder import Builder, WeightedSum
from hydrosched.program.physics.operating import add_commitment, add_keep, add_ramp

_Range = tuple[ByNode, ByNode]
_FAR = 1e3


def plant(build: Builder, name: str, plant: Plant) -> None:
    ranges, at_full_power = _flow_ranges(build, plant), []
    if plant.efficiency is not None and not plant.max_power.is_always(np.inf):
        for block, (least, most) in enumerate(ranges):
            max_power, efficiency = build.at(plant.max_power, block), build.at(plant.efficiency, block)
            at_full_power.append(_flow_at_full_power(max_power, efficiency, least))
            ranges[block] = least, np.minimum(most, at_full_power[-1])
    if plant.baseload:
        lower, upper = (np.array(np.broadcast_arrays(*side)) for side in zip(*ranges, strict=True))
        flows = [build.column(Label(name, "flow"), lower.max(axis=0), upper.min(axis=0))] * len(ranges)
    else:
        flows = _flow_columns(build, name, ranges)
    _route(build, name, plant, flows, plant.to)

    if plant.efficiency is None:
        formula = plant.power
        if plant.head and plant.head.exact:
            formula = power_formula(Surface.of(build.case, name), plant.source)
        assert formula is not None or plant.planes, f"no planes have been fitted to the head of {name}"
        build.decide(
            Quantity.POWER, [_power(build, name, plant, formula, *each) for each in enumerate(flows)]
        )
        return
    build.decide(Quantity.POWER, flows, plant.efficiency)
    for block, flow in enumerate(flows):
        build.supply(plant.bus, block, flow, build.at(plant.efficiency, block))
    for block, flow_limit in enumerate(at_full_power):
        most, efficiency = build.at(plant.max_power, block), build.at(plant.efficiency, block)
        rate = 1 / np.where(efficiency > 0, efficiency, np.inf)
        build.record_limit("max_power", block, most, column=flows[block], at=flow_limit, rate=rate)


def pump(build: Builder, name: str, pump: Pump) -> None:
    flows = _flow_columns(build, name, _flow_ranges(build, pump))
    _route(build, name, pump, flows, pump.to)
    for block, flow in enumerate(flows):
        build.supply(pump.bus, block, flow, -1.0, build.at(pump.consumption, block))


def channel(build: Builder, name: str, channel: Channel) -> None:
    ranges = _flow_ranges(build, channel)
    if build.has_empty_blocks and channel.flow is None:
        ranges = [_without_hours(build, name, channel, *each) for each in enumerate(ranges)]
    flows = _flow_columns(build, name, ranges)
    _route(build, name, channel, flows, None if channel.delay else channel.to)
    if channel.delay and channel.to is not None:
        _transit(build, name, channel, flows, build.layout.water_balance[channel.to])
    for block, flow in enumerate(flows):
        build.add_cost(flow, build.at(channel.cost, block), build.volume_per_flow[block])
        if channel.flow is not None:
            _law(build, flow, channel.flow, flow)
        if target := channel.target:
            weight = build.at(target.weight, block)
            build.set_square(flow, build.at(target.value, block), weight, build.share[block])


def _flow_ranges(build: Builder, arc: Arc) -> list[_Range]:
    return [(build.at(arc.min_flow, block), build.at(arc.max_flow, block)) for block in build.blocks]


def _flow_columns(build: Builder, name: str, ranges: list[_Range]) -> list[int]:
    return [build.column(Label(name, "flow", block), *pair) for block, pair in enumerate(ranges)]


def _route(build: Builder, name: str, arc: Arc, flows: list[int], to: str | None) -> None:
    """Make these the arc's flows, and enter them in the balances of its source and of `to`."""
    build.decide(Quantity.FLOW, flows)
    for block, (least, most) in enumerate(_flow_ranges(build, arc)):
        build.record_limit("min_flow", block, least, column=flows[block])
        build.record_limit("max_flow", block, most, column=flows[block])
    for place, sign in ((arc.source, 1.0), (to, -1.0)):
        if place is not None:
            for block, row in enumerate(build.layout.water_balance[place]):
                build.add_term(row, flows[block], sign, build.volume_per_flow[block])
    add_keep(build, name, Quantity.FLOW, arc.keep)
    add_ramp(build, name, Quantity.FLOW, arc.ramp)
    if arc.committed:
        add_commitment(build, name, Quantity.FLOW)


def _without_hours(build: Builder, name: str, channel: Channel, block: int, limits: _Range) -> _Range:
    """Nothing would decide the flow where the block has no hours, so it is held as near 0 as it may be."""
    has_hours, basin = build.hours[block], build.case.basin
    idle: ByNode = 0.0
    sums = [
        each
        for each in basin.constraints.values()
        if each.terms[0] == Quantity.FLOW and name in each.terms[1]
    ]
    is_state = channel.committed or (channel.ramp and build.case.horizon.chronological)
    if not (sums or is_state):
        if channel.keep:
            idle = np.clip(idle, build.at(channel.keep.min, block), build.at(channel.keep.max, block))
        least, most = (np.where(has_hours, each, np.clip(idle, *limits)) for each in limits)
        return least, most
    if not (is_state or np.any(has_hours)):
        return limits
    # Other flows bear on it, so it is only kept finite, far above any flow that the case names.
    stated = [each for arc in basin.arcs.values() for each in (arc.min_flow, arc.max_flow)]
    stated += [each for limit in sums for each in (limit.min, limit.max)]
    stated += [channel.keep.min, channel.keep.max] if channel.keep else []
    stated += [each.inflow for each in basin.places.values()]
    sizes = np.abs(np.concatenate([each.table(build.tree).ravel() for each in stated]))
    far = _FAR * sizes.max(initial=1.0, where=np.isfinite(sizes))
    return limits[0], np.where(has_hours, limits[1], np.minimum(limits[1], far))


def _power(build: Builder, name: str, plant: Plant, formula: Formula | None, block: int, flow: int) -> int:
    """A column for the power of a plant that has a formula or planes."""
    most = build.at(plant.max_power, block)
    power = build.column(Label(name, "power", block), 0.0, most)
    build.record_limit("max_power", block, most, column=power)
    build.supply(plant.bus, block, power, 1.0)
    if formula is not None:
        _law(build, power, formula, flow)
    for index, plane in enumerate(plant.planes):
        terms: WeightedSum = [(power, 1.0), (flow, -plane.flow)]
        if plane.storage:
            terms.append((build.layout.columns(Quantity.STORAGE, plant.source)[0], -plane.storage))
        row = build.limit(Label(name, f"plane {index + 1}", block), terms, (-np.inf, plane.constant))
        can_fall_below_zero = min(plane.constant, plane.flow, plane.storage) < 0
        build.record_limit("planes", block, 0.0, CEILING, row=row, can_be_missed=can_fall_below_zero)
    return power


def _law(build: Builder, column: int, formula: Formula, flow: int) -> None:
    def source(variable: Variable) -> Input:
        if variable.kind == "flow":
            return Input(flow)
        (storage,) = build.layout.columns(Quantity.STORAGE, variable.reservoir)
        if variable.kind == "end":
            return Input(storage)
        return Input(storage, lagged=True, initial=build.case.basin.reservoirs[variable.reservoir].initial)

    build.layout.laws.append(Law(column, formula, {each: source(each) for each in variables(formula)}))


def _transit(build: Builder, name: str, channel: Channel, flows: list[int], arrival_rows: list[int]) -> None:
    """A chain of states: each period, the water under way moves one place nearer its end."""
    takers = build.spread(arrival_rows)
    for index, initial in enumerate(channel.in_transit):
        label = Label(name, f"in transit {index + 1}")
        under_way, row = build.column(label, -np.inf), build.row(label)
        build.add_term(row, under_way, 1.0)
        for taker, share in takers:
            build.add_link(taker, under_way, initial, -1.0, share)
        takers = [(row, 1.0)]
    for block, flow in enumerate(flows):
        build.add_term(takers[0][0], flow, -1.0, build.volume_per_flow[block])


def _flow_at_full_power(max_power: ByNode, efficiency: ByNode, min_flow: ByNode) -> ByNode:
    with np.errstate(divide="ignore", invalid="ignore"):
        flow = np.where(efficiency > 0, np.divide(max_power, efficiency), np.inf)
    # The division's rounding must not put a plant that runs flat out below its own minimum.
    return np.where(flow >= min_flow * (1 - 1e-12), np.maximum(flow, min_flow), flow)[()]
