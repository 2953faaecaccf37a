"""The audit of the elements that hold and move water."""

import numpy as np

from hydrosched.model.accounts import Account, Item
from hydrosched.model.arrays import Floats
from hydrosched.model.audit.auditor import Auditor, Subject, size_of
from hydrosched.model.audit.operating import check_commitment, check_keep, check_ramp
from hydrosched.model.audit.power import curve_cost
from hydrosched.model.elements.arcs import Arc, Channel, Plant, Pump
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.water import Junction, Reservoir, Target
from hydrosched.model.formula import Formula, Variable, evaluate
from hydrosched.model.labels import Label
from hydrosched.model.series import Points
from hydrosched.model.surface import Surface


def reservoir(audit: Auditor, name: str, reservoir: Reservoir) -> None:
    (storage, subject), start = audit.decided(name, Quantity.STORAGE), _start(audit, name)
    least, most = audit.values(reservoir.min), audit.values(reservoir.max)
    if reservoir.evaporation is not None:
        lost = _evaporated(audit, reservoir, audit.values(reservoir.evaporation), (start + storage) / 2)
        audit.water[name].add(-lost)
        audit.record(Item.EVAPORATION, lost)
    held, when_held = audit.held(name, Quantity.STORAGE, start, audit.water[name])
    if held.shape[1] > 1 and not audit.case.horizon.cyclic:
        is_early = np.outer(audit.tree.parent < 0, np.arange(held.shape[1]) < held.shape[1] - 1)
        least, most = (
            np.where(is_early, widen(limit, reservoir.initial), limit)
            for widen, limit in ((np.minimum, least), (np.maximum, most))
        )
    audit.check(when_held, "min", least - held)
    audit.check(when_held, "max", held - most)
    check_keep(audit, name, Quantity.STORAGE, reservoir.keep)
    if reservoir.target:
        audit.charge(Account.TARGETS, _off_target(audit, reservoir.target, storage))

    final, leaf = reservoir.final, audit.tree.is_leaf[:, None]
    penalty = None if final.penalty is None else audit.values(final.penalty)
    if not final.min.is_always(-np.inf):
        audit.check(subject, "final.min", np.where(leaf, audit.values(final.min) - storage, 0.0), penalty)
    if not final.max.is_always(np.inf):
        audit.check(subject, "final.max", np.where(leaf, storage - audit.values(final.max), 0.0), penalty)
    if final.curve or not final.value.is_always(0.0):
        audit.charge(Account.END_VALUE, -_end_credit(audit, reservoir, storage))


def cost_through_limits(audit: Auditor, name: str, reservoir: Reservoir) -> Floats:
    """At each node, the costs in which `min` and `max` are numbers rather than limits.

    The credit at the end counts from `min`, and both set the area that evaporates, at the water's value.
    """
    storage, _ = audit.decided(name, Quantity.STORAGE)
    cost = -_end_credit(audit, reservoir, storage)[:, 0]
    if reservoir.evaporation is not None:
        mean = (_start(audit, name) + storage) / 2
        lost = _evaporated(audit, reservoir, audit.values(reservoir.evaporation), mean)
        cost += audit.schedule.water_value[name] * lost.sum(axis=1)
    return cost


def junction(audit: Auditor, name: str, junction: Junction) -> None:
    unit, balance = audit.case.units.volume, audit.water[name]
    for index, arc in enumerate(junction.carryover):
        moved = audit.schedule.carryover[name][:, index, None]
        subject = Subject(name, unit, size_of(moved), by_block=False)
        audit.check(subject, "carryover.min", -moved)
        audit.check(subject, "carryover.max", moved - audit.values(arc.max))
        balance.net[:, arc.source] -= moved[:, 0]
        balance.net[:, arc.to] += moved[:, 0]
    audit.check(Subject(name, unit, balance.largest), "balance", np.abs(balance.net))


def plant(audit: Auditor, name: str, plant: Plant) -> None:
    flow, water = _arc(audit, name, plant)
    power, subject = audit.decided(name, Quantity.POWER)
    audit.supply(plant.bus, power)
    audit.check(subject, "min_power", -power)
    audit.check_max(subject, "max_power", power, plant.max_power)
    if plant.baseload:
        audit.check(water, "baseload", flow.max(axis=1, keepdims=True) - flow)
    excess = power - power_at(audit, name, flow)
    if plant.efficiency is not None:
        audit.check(subject, "efficiency", np.abs(excess))
    elif plant.power is not None:
        audit.check(subject, "power", np.abs(excess))
    elif plant.head and not plant.planes:
        audit.check(subject, "head", np.abs(excess) if plant.head.exact else excess)
    else:
        audit.check(subject, "planes", excess)


def power_at(audit: Auditor, name: str, flow: Floats) -> Floats:
    """What the plant makes of that flow, at the schedule's storages. With planes, it may make less."""
    plant = audit.case.basin.plants[name]
    if plant.efficiency is not None:
        return audit.values(plant.efficiency) * flow
    if plant.power is not None:
        return np.atleast_2d(_formula(audit, plant.power, flow))
    storage = audit.schedule.storage.get(plant.source, np.zeros(1))[:, None]
    if plant.head and not plant.planes:
        return Surface.of(audit.case, name).power(flow, storage)
    ceiling = np.full((1, 1), np.inf)
    for plane in plant.planes:
        ceiling = np.minimum(ceiling, plane.constant + plane.flow * flow + plane.storage * storage)
    return ceiling


def pump(audit: Auditor, name: str, pump: Pump) -> None:
    flow, _ = _arc(audit, name, pump)
    audit.supply(pump.bus, -audit.values(pump.consumption) * flow)


def channel(audit: Auditor, name: str, channel: Channel) -> None:
    flow, subject = _arc(audit, name, channel, channel.in_transit)
    if not channel.cost.is_always(0.0):
        audit.charge(Account.CHANNELS, audit.values(channel.cost) * (flow * audit.volume_per_flow))
    if channel.target:
        audit.charge(Account.TARGETS, audit.shares * _off_target(audit, channel.target, flow))
    if channel.flow is not None:
        audit.check(subject, "flow", np.abs(flow - _formula(audit, channel.flow, flow)))


def _arc(audit: Auditor, name: str, arc: Arc, in_transit: tuple[float, ...] = ()) -> tuple[Floats, Subject]:
    """Check its flow, and enter it in the balances at both ends."""
    flow, subject = audit.decided(name, Quantity.FLOW)
    audit.check(subject, "min_flow", audit.values(arc.min_flow) - flow)
    audit.check_max(subject, "max_flow", flow, arc.max_flow)
    check_keep(audit, name, Quantity.FLOW, arc.keep)
    check_ramp(audit, name, Quantity.FLOW, arc.ramp)
    if arc.committed:
        check_commitment(audit, name, Quantity.FLOW)
    volume = flow * audit.volume_per_flow
    audit.water[arc.source].take(volume)
    if in_transit:
        arriving = volume.sum(axis=1)
        for place, under_way in reversed(list(enumerate(in_transit, 1))):
            audit.state[Label(name, f"in transit {place}")] = arriving
            arriving = audit.previous(arriving, under_way)
        volume = arriving[:, None] * audit.shares
    if arc.to is not None:
        audit.water[arc.to].add(volume)
    return flow, subject


def _end_credit(audit: Auditor, reservoir: Reservoir, storage: Floats) -> Floats:
    final, least, leaf = reservoir.final, audit.values(reservoir.min), audit.tree.is_leaf[:, None]
    if not final.curve:
        return audit.values(final.value) * (storage - least) * leaf
    as_cost = [(np.full((1, 1), at), np.full((1, 1), -value)) for at, value in final.curve]
    return (curve_cost(as_cost, least) - curve_cost(as_cost, storage)) * leaf


def _evaporated(audit: Auditor, reservoir: Reservoir, daily_depth: Floats, storage: Floats) -> Floats:
    depth = daily_depth * (audit.hours / 24) * audit.case.units.volume_per_depth_area
    return depth * _area(reservoir.curve, audit.values(reservoir.min), audit.values(reservoir.max), storage)


def _area(curve: Points, least: Floats, most: Floats, storage: Floats) -> Floats:
    """On the straight line through the curve's areas a quarter of the way in from each limit."""
    _, volumes, areas = np.array(curve).T
    low, high = 0.75 * least + 0.25 * most, 0.25 * least + 0.75 * most
    at_low, at_high = np.interp(low, volumes, areas), np.interp(high, volumes, areas)
    return at_low + (at_high - at_low) * (storage - low) / np.where(high > low, high - low, np.inf)


def _off_target(audit: Auditor, target: Target, values: Floats) -> Floats:
    return audit.values(target.weight) * (values - audit.values(target.value)) ** 2


def _start(audit: Auditor, reservoir: str) -> Floats:
    initial = audit.case.basin.reservoirs[reservoir].initial
    return audit.previous(audit.schedule.storage[reservoir], initial)[:, None]


def _formula(audit: Auditor, formula: Formula, flow: Floats) -> Floats:
    def value_of(variable: Variable) -> Floats:
        if variable.kind == "flow":
            return flow
        if variable.kind == "start":
            return _start(audit, variable.reservoir)
        return audit.schedule.storage[variable.reservoir][:, None]

    return evaluate(formula, value_of)
