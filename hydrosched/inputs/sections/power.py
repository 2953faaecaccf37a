"""The elements of the grid."""

from itertools import pairwise

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.sections.fields import Fields
from hydrosched.inputs.sections.series import BY_BLOCK
from hydrosched.model.basin import Bus, Line, Thermal
from hydrosched.model.series import Series


def read_bus(entry: Entry, fields: Fields) -> Bus:
    only_one(entry, ("price", "marginal_cost"), fields.report, required=False)
    return Bus(
        load=fields.series(entry, "load", BY_BLOCK),
        price=fields.series(entry, "price", BY_BLOCK) if "price" in entry else None,
        marginal_cost=_curve(entry.get("marginal_cost", []), fields),
        load_shape=_load_shape(entry, fields),
    )


def read_thermal(entry: Entry, fields: Fields) -> Thermal:
    least, most = fields.limits(entry, BY_BLOCK)
    return Thermal(bus=fields.bus(entry), min=least, max=most, cost=fields.series(entry, "cost", BY_BLOCK))


def read_line(entry: Entry, fields: Fields) -> Line:
    source, to = fields.ends(entry, "buses")
    least, most = fields.limits(entry, BY_BLOCK)
    cost = fields.series(entry, "cost", BY_BLOCK, signed=False)
    return Line(source=source, to=to, min=least, max=most, cost=cost)


def _curve(listed: list[Entry], fields: Fields) -> tuple[tuple[Series, Series], ...]:
    read = fields.reader.read
    entries = [entry for entry in listed if not entry.faulty]
    points = tuple((read(entry.value[0], BY_BLOCK), read(entry.value[1], BY_BLOCK)) for entry in entries)
    for entry, (left, right) in zip(entries[1:], pairwise(points), strict=True):
        for what, before, after in zip(("MW", "price"), left, right, strict=True):
            if fall := fields.reader.first_excess(before, after):
                message = (
                    "the {} falls from {:.10g} to {:.10g}{}; neither MW nor price may fall along the curve"
                )
                fields.report.error(entry.place, message.format(what, *fall))
    return points


def _load_shape(bus: Entry, fields: Fields) -> dict[int, tuple[float, ...]]:
    if bus.get("load_shape") and "marginal_cost" not in bus:
        fields.report.error(
            bus["load_shape"].place, "needs `marginal_cost` beside it; add that, or remove this"
        )
    shapes = {}
    for name, listed in bus.get("load_shape", {}).items():
        block = fields.reader.block(name, listed.place)
        if block in shapes:
            fields.report.error(listed.place, "this block is given twice; keep one")
        if block is not None and not listed.faulty:
            shapes[block] = tuple(each.value for each in listed.value)
    return shapes
