"""A schedule from anyone's solution.h5, checked against the case that it claims to solve."""

import os
from collections.abc import Callable, Mapping
from functools import partial

import h5py
import numpy as np

from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, read_numbers, read_texts, reading
from hydrosched.inputs.matching import closest
from hydrosched.inputs.problems import ProblemReport
from hydrosched.inputs.runs.stored import check_format, names_in, read_finite
from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.arcs import Plane
from hydrosched.model.elements.quantities import DECISIONS
from hydrosched.model.elements.states import Commitment
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.fits import Planes, fitted_plants
from hydrosched.model.names import dataset_name
from hydrosched.model.result import RESULT_FORMAT
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree

Shape = tuple[int, ...]


def read_schedule(path: str | os.PathLike[str], case: Case, tree: Tree) -> Schedule:
    """The decisions alone, without water values or prices. Raises InputError with every misfit."""
    shapes = _shapes(case, tree)
    decisions: dict[str, dict[str, Floats]] = {quantity: {} for quantity in shapes}
    with open_hdf5(path) as file, reading(file):
        check_format(read_attribute(file, "/", "format"), file.filename, RESULT_FORMAT)
        if not any(quantity in file for quantity in shapes):
            raise fault(file, None, "holds no schedule: there is no /storage, /flow or /power")
        # On another tree or other blocks every dataset would misfit, which would only hide the cause.
        _check_all(
            partial(_check_units, file, case),
            partial(_check_blocks, file, case),
            partial(_check_tree, file, tree),
        )

        def read(quantity: str, name: str) -> None:
            dataset = f"{quantity}/{dataset_name(name)}"
            decisions[quantity][name] = _read_shaped(file, dataset, shapes[quantity][name])

        _check_all(
            *(partial(_check_names, file, quantity, names) for quantity, names in shapes.items()),
            *(partial(read, quantity, name) for quantity, names in shapes.items() for name in names),
        )
    return Schedule(**decisions)


def read_paths(path: str | os.PathLike[str], case: Case) -> Tree | None:
    """The file's own tree, if it holds simulated paths: those are not the case's nodes."""
    with open_hdf5(path) as file, reading(file):
        if read_attribute(file, "/", "paths") is None:
            return None
        parent = read_numbers(file, "tree/parent").ravel()
        paths, nodes = (len(parent) - 1) // max(case.horizon.periods - 1, 1), np.arange(len(parent))
        depth = (nodes + paths - 1) // max(paths, 1) * (nodes > 0)
        if depth.max(initial=-1) + 1 != case.horizon.periods:
            raise fault(file, "tree/parent", f"does not hold paths of {case.horizon.periods} periods")
        data = {
            name: read_numbers(file, f"tree/series/{dataset_name(name)}", parent.shape)
            for name in case.tree.data
        }
        return Tree.fan(depth, data)


def read_planes(path: str | os.PathLike[str], case: Case) -> Planes:
    """The fitted planes that the file holds for the case's plants with a `head`."""
    planes = {}
    with open_hdf5(path) as file, reading(file):
        for name in fitted_plants(case):
            if (dataset := f"planes/{dataset_name(name)}") in file:
                rows = read_finite(file, dataset)
                if rows.ndim != 2 or rows.shape[1] != 3 or not len(rows):
                    raise fault(file, dataset, "must have a row of constant, flow and storage for each plane")
                planes[name] = tuple(Plane(constant=c, flow=f, storage=s) for c, f, s in rows.tolist())
    return planes


def _read_shaped(file: h5py.File, name: str, shape: Shape) -> Floats:
    """A table of one column may come as a plain list, or the reverse."""
    values = read_numbers(file, name)
    if shape != values.shape and shape != (*values.shape, 1) and (*shape, 1) != values.shape:
        raise fault(file, name, f"has shape {values.shape}, where {shape} is needed: a row for each node")
    return values.reshape(shape)


def _shapes(case: Case, tree: Tree) -> dict[str, dict[str, Shape]]:
    blocks = len(case.blocks)
    shapes = {
        quantity.value: {
            name: (tree.size, *element.shape(quantity, blocks))
            for name, element in case.basin.having(quantity).items()
        }
        for quantity in DECISIONS
    }
    for name, element in case.basin.elements():
        for state in element.states:
            if (
                case.future
                and isinstance(state, Commitment)
                and state.labels(name, blocks)[0] in case.future.state
            ):
                shapes.setdefault(state.ahead.value, {})[name] = (tree.size, blocks)
    return shapes


def _check_all(*checks: Callable[[], None]) -> None:
    """Raise the problems of all of them together."""
    report = ProblemReport()
    for check in checks:
        with report.collecting():
            check()
    report.raise_problems()


def _check_units(file: h5py.File, case: Case) -> None:
    for attribute, unit in (("volume_unit", case.units.volume), ("flow_unit", case.units.flow)):
        found = read_attribute(file, "/", attribute)
        if found not in (None, unit):
            raise fault(file, None, f"its {attribute} is {found}, but the case's is {unit}")


def _check_blocks(file: h5py.File, case: Case) -> None:
    if "blocks" in file and (found := read_texts(file, "blocks")) != list(case.blocks):
        message = f"lists {', '.join(found)}, but the case has {', '.join(case.blocks)}, in that order"
        raise fault(file, "blocks", message)


def _check_tree(file: h5py.File, tree: Tree) -> None:
    for key, expected in (
        ("parent", tree.parent),
        ("period", tree.period),
        ("probability", tree.probability),
    ):
        name = f"tree/{key}"
        if name not in file:
            continue
        found = read_numbers(file, name).ravel()
        if found.size != tree.size:
            raise fault(file, name, f"has {found.size:,} nodes, but the case's tree has {tree.size:,}")
        differs = np.flatnonzero(~np.isclose(found, expected, rtol=0, atol=1e-6))
        if differs.size:
            node = differs[0]
            message = f"is {found[node]:.9g} at node {node}, but {expected[node]:.9g} in the case's tree"
            raise fault(file, name, message)


def _check_names(file: h5py.File, quantity: str, known: Mapping[str, Shape]) -> None:
    def unknown(name: str) -> Problem:
        hint = f"; did you mean '{meant}'?" if (meant := closest(name, known)) else ""
        key = f"/{quantity}/{dataset_name(name)}"
        return Problem(f"nothing of this name has a {quantity} in the case{hint}", file.filename, key=key)

    def is_empty(name: str) -> bool:
        return getattr(file.get(f"{quantity}/{dataset_name(name)}"), "size", None) == 0

    if unknown_names := [
        name for name in names_in(file, quantity) if name not in known and not is_empty(name)
    ]:
        raise InputError(*map(unknown, unknown_names))
