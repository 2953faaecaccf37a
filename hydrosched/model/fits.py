"""The planes that stand for a plant's `head`, and how far a schedule on them is from the true power."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.arcs import Plane, Plant
from hydrosched.model.result import Result
from hydrosched.model.schedule import Schedule
from hydrosched.model.surface import Surface
from hydrosched.model.tree import Tree

Planes = Mapping[str, tuple[Plane, ...]]  # by plant

# An error above this gets a warning.
LARGE_ERROR = 0.01
# Less than this share of a plant's capacity is a solver's noise.
_IDLE = 1e-3
_MOST_NAMED = 3


class OperatingPoints(NamedTuple):
    """How a schedule runs a plant. Each is nodes × blocks."""

    flow: Floats
    storage: Floats
    power: Floats
    weight: Floats  # the expected share of all hours


def fitted_plants(case: Case) -> dict[str, Plant]:
    """Those whose `head` is stated by planes."""
    return {name: each for name, each in case.basin.plants.items() if each.head and not each.head.exact}


def planes_in(case: Case) -> Planes:
    return {name: each.planes for name, each in fitted_plants(case).items()}


def with_planes(case: Case, planes: Planes) -> Case:
    """The case with these planes for its fitted plants. A solve holds them as they are."""
    held = {
        name: replace(each, planes=planes[name])
        for name, each in fitted_plants(case).items()
        if name in planes
    }
    return replace(case, basin=replace(case.basin, plants={**case.basin.plants, **held})) if held else case


def operating_points(case: Case, tree: Tree, schedule: Schedule) -> dict[str, OperatingPoints]:
    hours = (tree.reach * case.horizon.hours[tree.depth])[:, None] * case.block_shares(tree)
    weight, found = hours / hours.sum(), {}
    for name, plant in fitted_plants(case).items():
        storage = np.broadcast_to(schedule.storage.get(plant.source, np.zeros(1))[:, None], weight.shape)
        found[name] = OperatingPoints(schedule.flow[name], storage, schedule.power[name], weight)
    return found


def fit_errors(case: Case, tree: Tree, schedule: Schedule) -> dict[str, float]:
    """The expected mean of |scheduled − true power|, as a share of the greatest scheduled power."""
    errors = {}
    for name, (flow, storage, power, weight) in operating_points(case, tree, schedule).items():
        surface = Surface.of(case, name)
        size = max(float(power.max()), _IDLE * float(surface.power(*surface.grid()).max())) or 1.0
        errors[name] = float(np.sum(weight * np.abs(power - surface.power(flow, storage)))) / size
    return errors


def with_fits(result: Result, case: Case) -> Result:
    """The result with `fits`. `case` has the planes that it was found on."""
    if not (planes := planes_in(case)):
        return result
    errors = fit_errors(case, result.tree, result.schedule) if result.schedule else {}
    return replace(result, details={**result.details, "fits": as_fits(planes, errors)})


def as_fits(planes: Planes, errors: Mapping[str, float]) -> dict[str, Any]:
    """As summary.json has them."""
    return {
        name: {"planes": [*map(asdict, each)], "error": errors.get(name)} for name, each in planes.items()
    }


def planes_of(record: Mapping[str, Any]) -> Planes:
    """Those under `fits` in a result's details or a checkpoint's legend."""
    fits = record.get("fits", {})
    return {name: tuple(Plane(**each) for each in fit["planes"]) for name, fit in fits.items()}


def errors_of(record: Mapping[str, Any]) -> dict[str, float]:
    return {name: fit["error"] for name, fit in record.get("fits", {}).items() if fit["error"] is not None}


def worst_first(errors: Mapping[str, float]) -> str:
    """Such as `dam 0.31%, weir 0.02%`."""
    order = sorted(errors, key=lambda name: -errors[name])
    named, rest = ", ".join(f"{name} {errors[name]:.2%}" for name in order[:_MOST_NAMED]), order[_MOST_NAMED:]
    return named + (f", and {len(rest):,} more with less" if rest else "")
