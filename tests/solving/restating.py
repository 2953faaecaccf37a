"""The same case in other units or other money."""

from dataclasses import replace

from hydrosched.model.series import Series
from hydrosched.model.units import CUBIC_METRES, Units


def restated(case, volume=None, money=1.0):
    """A case in abstract units keeps them."""
    unit = volume if volume and case.units.volume in CUBIC_METRES else case.units.volume
    size = CUBIC_METRES[case.units.volume] / CUBIC_METRES[unit] if unit in CUBIC_METRES else 1.0

    def times(item, **factors):
        if item is None:
            return None
        values = {name: getattr(item, name) for name in factors}
        return replace(item, **{k: v * Series.of(factors[k]) for k, v in values.items() if v is not None})

    def reservoir(each):
        final = times(each.final, min=size, max=size, penalty=money / size, value=money / size)
        target = times(each.target, value=size, weight=money / size**2)
        return replace(
            times(each, min=size, max=size), initial=each.initial * size, final=final, target=target
        )

    def channel(each):
        under_way = tuple(size * volume for volume in each.in_transit)
        return replace(
            times(each, cost=money / size), in_transit=under_way, target=times(each.target, weight=money)
        )

    def constraint(each):
        limit = size if each.storage else 1.0
        return times(each, min=limit, max=limit, penalty=money / size)

    def bus(each):
        curve = tuple((power, price * Series.of(money)) for power, price in each.marginal_cost)
        return replace(times(each, price=money), marginal_cost=curve)

    changes = {
        "reservoirs": reservoir,
        "junctions": lambda each: replace(
            each, carryover=tuple(times(arc, max=size) for arc in each.carryover)
        ),
        "plants": lambda each: replace(
            each, planes=tuple(replace(p, storage=p.storage / size) for p in each.planes)
        ),
        "channels": channel,
        "constraints": constraint,
        "buses": bus,
        "thermals": lambda each: times(each, cost=money),
        "lines": lambda each: times(each, cost=money),
    }
    basin = {
        kind: {name: change(each) for name, each in getattr(case.basin, kind).items()}
        for kind, change in changes.items()
    }
    return replace(case, units=Units(unit, case.units.flow), basin=replace(case.basin, **basin))
