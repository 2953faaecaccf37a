"""Reservoirs and junctions."""

import numpy as np

from hydrosched.model.arrays import ByNode
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.water import Junction, Reservoir
from hydrosched.model.labels import Label
from hydrosched.model.series import Series
from hydrosched.program.physics.builder import Builder
from hydrosched.program.physics.curve import segments
from hydrosched.program.physics.operating import add_keep


def reservoir(build: Builder, name: str, reservoir: Reservoir) -> None:
    final, leaf = reservoir.final, build.leaf
    limits = {"min": build.at(reservoir.min), "max": build.at(reservoir.max)}
    lower, upper = limits.values()
    if final.penalty is None:
        limits["final.min"] = np.where(leaf, build.at(final.min), -np.inf)
        limits["final.max"] = np.where(leaf, build.at(final.max), np.inf)
        lower, upper = np.maximum(lower, limits["final.min"]), np.minimum(upper, limits["final.max"])
    storage = build.column(Label(name, "storage"), lower, upper)
    build.decide(Quantity.STORAGE, [storage])
    for key, value in limits.items():
        build.record_limit(key, None, value, column=storage)

    within = {key: limits[key] for key in ("min", "max")}
    rates: dict[str, ByNode] = {}
    if build.case.horizon.chronological and not build.case.horizon.cyclic:
        # A lake that starts outside its limits has until the end of period 1 to come within them.
        for key, widen in (("min", np.minimum), ("max", np.maximum)):
            within[key] = np.where(build.root, widen(within[key], reservoir.initial), within[key])
            rates[key] = 1.0 * (within[key] == limits[key])
    rows = build.balances(Label(name, "balance"), storage, within, rates)
    _receive(build, name, rows, reservoir.inflow)
    build.carry(rows[0], storage, reservoir.initial)
    if reservoir.evaporation is not None:
        _evaporate(build, reservoir, build.at(reservoir.evaporation), storage, rows)
    add_keep(build, name, Quantity.STORAGE, reservoir.keep)

    if reservoir.target:
        build.set_square(storage, build.at(reservoir.target.value), build.at(reservoir.target.weight))
    if not final.value.is_always(0.0):
        build.add_cost(storage, -1.0, build.at(final.value), leaf)
        build.constant += build.at(final.value) * build.at(reservoir.min) * leaf
    if final.curve:
        _credit_by_curve(build, name, reservoir, storage)
    if final.penalty is not None:
        ends, keys = (build.at(final.min), build.at(final.max)), ("final.min", "final.max")
        build.limit(Label(name, "final"), [(storage, 1.0)], ends, keys, build.at(final.penalty), leaf)


def junction(build: Builder, name: str, junction: Junction) -> None:
    rows = [build.row(Label(name, "balance", block)) for block in build.blocks]
    _receive(build, name, rows, junction.inflow)
    columns = []
    for index, arc in enumerate(junction.carryover):
        moved = build.column(Label(name, f"carryover {index + 1}"), 0.0, build.at(arc.max))
        build.record_limit("carryover.max", None, build.at(arc.max), column=moved)
        build.add_term(rows[arc.source], moved, 1.0)
        build.add_term(rows[arc.to], moved, -1.0)
        columns.append(moved)
    if columns:
        build.decide(Quantity.CARRYOVER, columns)


def _receive(build: Builder, place: str, rows: list[int], inflow: Series) -> None:
    build.layout.water_balance[place] = rows
    for block, row in enumerate(rows):
        build.add_series(row, inflow, block, build.volume_per_flow[block])
        build.record_limit("inflow", block, build.at(inflow, block), row=row)


def _evaporate(build: Builder, reservoir: Reservoir, depth: ByNode, storage: int, rows: list[int]) -> None:
    """The area is a straight line in the mean of the start and end storage, so the loss is linear in both."""
    _, volumes, areas = np.array(reservoir.curve).T
    least, span = build.at(reservoir.min), build.at(reservoir.max) - build.at(reservoir.min)
    first, third = (np.interp(least + share * span, volumes, areas) for share in (0.25, 0.75))
    slope = (third - first) / np.where(span > 0, 0.5 * span, np.inf)
    when_empty = first - slope * (least + 0.25 * span)
    days = build.case.horizon.hours[build.tree.depth] / 24
    per_area = depth * days * build.case.units.volume_per_depth_area
    for row, share in build.spread(rows):
        build.add_rhs(row, -1.0, share, per_area, when_empty)
        build.add_term(row, storage, 0.5, share, per_area, slope)
        build.add_link(row, storage, reservoir.initial, 0.5, share, per_area, slope)
        largest = np.maximum(share * per_area, 0.0) * np.maximum(when_empty, areas.max())
        build.record_limit("evaporation", None, depth, row=row, at=largest)


def _credit_by_curve(build: Builder, name: str, reservoir: Reservoir, storage: int) -> None:
    """A value that falls is a marginal cost that rises, on the storage above the reservoir's `min`."""
    (at, value), least = np.array(reservoir.final.curve).T, build.at(reservoir.min) + 0 * build.leaf
    curve = segments(at[:, None] - least, -value[:, None] + 0 * least, np.zeros((1, len(least))))
    row = build.row(Label(name, "end value"))
    build.add_term(row, storage, -1.0, build.leaf)
    build.add_rhs(row, -1.0, least, build.leaf)
    build.curve(Label(name, "end value"), row, curve, 1.0, build.leaf)
