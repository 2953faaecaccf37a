"""Buses, thermals, lines and batteries."""

import numpy as np

from hydrosched.model.arrays import ByNode
from hydrosched.model.elements.limits import CEILING, FLOOR
from hydrosched.model.elements.power import Battery, Bus, Line, Thermal
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.labels import Label
from hydrosched.model.series import ONE, Series
from hydrosched.program.layout import Follower
from hydrosched.program.physics.builder import Builder
from hydrosched.program.physics.curve import segments
from hydrosched.program.physics.operating import add_commitment, add_ramp


def bus(build: Builder, name: str, bus: Bus) -> None:
    if bus.price is not None:
        build.earnings[name] = [build.at(bus.price, block) * build.hours[block] for block in build.blocks]
        for block, earning in enumerate(build.earnings[name]):
            known, lagged = build.split(bus.load, block)
            build.constant += earning * known
            for column, weight in lagged:
                build.add_cost(column, earning, weight)
        return
    rows = build.layout.power_balance[name] = [build.row(Label(name, "load", each)) for each in build.blocks]
    for block, row in enumerate(rows):
        load = build.at(bus.load, block)
        build.add_series(row, bus.load, block)
        if bus.marginal_cost:
            _marginal_cost(build, name, bus, block, row)
        else:
            build.record_limit("load", block, load, row=row)
            build.record_limit("surplus", block, load, row=row)


def thermal(build: Builder, name: str, thermal: Thermal) -> None:
    columns = []
    for block in build.blocks:
        least, most = build.at(thermal.min, block), build.at(thermal.max, block)
        columns.append(power := build.column(Label(name, "power", block), least, most))
        build.record_limit("max", block, most, column=power)
        build.record_limit("min", block, least, column=power)
        build.add_cost(power, build.at(thermal.cost, block), build.hours[block])
        build.supply(thermal.bus, block, power, 1.0)
    build.decide(Quantity.POWER, columns)
    add_ramp(build, name, Quantity.POWER, thermal.ramp)
    if thermal.committed:
        add_commitment(build, name, Quantity.POWER)


def line(build: Builder, name: str, line: Line) -> None:
    # Carrying costs the same either way, so a two-way line that costs anything is two one-way lines.
    is_split = not line.cost.is_always(0.0) and np.any(line.min.table(build.tree) < 0)
    forward, reverse = [], []
    for block in build.blocks:
        least, most = build.at(line.min, block), build.at(line.max, block)
        ends = (np.maximum(least, 0.0), np.maximum(most, 0.0)) if is_split else (least, most)
        forward.append(_carrying(build, Label(name, "power", block), line, 1.0, ends))
        build.record_limit("max", block, most, column=forward[-1])
        build.record_limit("min", block, least, column=forward[-1])
        if is_split:
            ends = np.maximum(-most, 0.0), np.maximum(-least, 0.0)
            reverse.append(_carrying(build, Label(name, "reverse power", block), line, -1.0, ends))
            build.record_limit("min", block, least, CEILING, column=reverse[-1], at=-least)
            if np.any(most < 0):
                build.record_limit("max", block, most, FLOOR, column=reverse[-1], at=-most)
    build.decide(Quantity.POWER, forward)
    if is_split:
        build.decide(Quantity.POWER, reverse, Series.of(-1.0))
    if line.loss is not None:
        build.decide(
            Quantity.LOSS,
            [_loss(build, name, line, build.at(line.loss, each), each) for each in build.blocks],
        )


def battery(build: Builder, name: str, battery: Battery) -> None:
    energy = build.column(Label(name, "energy"), 0.0, build.at(battery.capacity))
    build.decide(Quantity.ENERGY, [energy])
    build.record_limit("capacity", None, build.at(battery.capacity), column=energy)
    limits = {"capacity": build.at(battery.capacity)}
    rows = build.balances(Label(name, "energy balance"), energy, limits)
    build.carry(rows[0], energy, battery.initial)
    for quantity, sign, stored in (
        (Quantity.CHARGE, -1.0, battery.efficiency),
        (Quantity.DISCHARGE, 1.0, ONE),
    ):
        columns = []
        for block in build.blocks:
            most = build.at(battery.power, block)
            columns.append(power := build.column(Label(name, quantity.value, block), 0.0, most))
            build.record_limit("power", block, most, column=power)
            build.supply(battery.bus, block, power, sign)
            build.add_term(rows[block], power, sign, build.at(stored, block), build.hours[block])
        build.decide(quantity, columns)


def _marginal_cost(build: Builder, name: str, bus: Bus, block: int, row: int) -> None:
    numbers = [build.at(series, block) for point in bus.marginal_cost for series in point]
    table = np.array(np.broadcast_arrays(*numbers, build.at(bus.load, block), build.leaf))
    shifts = (np.array(bus.load_shape.get(block, (1.0,)))[:, None] - 1) * table[-2]
    build.curve(
        Label(name, "", block), row, segments(table[0:-2:2], table[1:-2:2], shifts), build.hours[block]
    )


def _carrying(build: Builder, label: Label, line: Line, sign: float, ends: tuple[ByNode, ByNode]) -> int:
    """A column of power that runs along the line, or against it if `sign` is −1."""
    power, block = build.column(label, *ends), label.block or 0
    build.add_cost(power, build.at(line.cost, block), build.hours[block])
    build.supply(line.source, block, power, -sign)
    build.supply(line.to, block, power, sign)
    return power


def _loss(build: Builder, name: str, line: Line, share: ByNode, block: int) -> int:
    """A column that lies above share × the power carried, whichever way that runs."""
    least, most = build.at(line.min, block), build.at(line.max, block)
    rating = np.where(share > 0, np.maximum(np.abs(least), np.abs(most)), 0.0)
    lost = build.column(Label(name, "loss", block), share * np.abs(np.clip(0.0, least, most)), share * rating)
    build.record_limit("max", block, most, column=lost, rate=0.0)
    for key, this, other in (("max", most, -least), ("min", -least, most)):
        build.layout.followers[line, key, block] = [
            Follower(lost, CEILING, np.where(this >= np.abs(other), share, 0.0)),
            Follower(lost, FLOOR, np.where(this < 0, share, 0.0)),
        ]
    for end in (line.source, line.to):
        build.supply(end, block, lost, -0.5)
    carried = build.decided(Quantity.POWER, name, block)
    for quantity, sign, is_possible in (("loss", 1.0, most > 0), ("reverse loss", -1.0, least < 0)):
        if np.any(is_possible):
            terms = [(lost, 1.0), *((column, -sign * share * factor) for column, factor in carried)]
            build.record_limit(
                "loss", block, share, row=build.limit(Label(name, quantity, block), terms, (0.0, np.inf))
            )
    return lost
