"""A history file, whole."""

import os

import numpy as np

from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, read_texts
from hydrosched.inputs.problems import ProblemReport
from hydrosched.inputs.spelling import Unreadable, find_unit
from hydrosched.inputs.trees.attributes import kind_of
from hydrosched.inputs.trees.hdf5 import TreeReader
from hydrosched.inputs.trees.history import record_edges
from hydrosched.model.errors import InputError
from hydrosched.model.record import Record
from hydrosched.model.units import CUBIC_METRES_PER_SECOND


def read_record(path: str | os.PathLike[str]) -> Record:
    """All of a history. Flows come back in m3/s. Gaps, and dates that are skipped, are NaN."""
    with open_hdf5(path) as file:
        if (kind := kind_of(file)) != "history":
            raise fault(file, None, f"is of the kind `{kind}`, not a history; `hydrosched import` writes one")
        reader = TreeReader(file, ProblemReport())
        times = read_texts(file, reader.spelt("time"))
        step = read_attribute(file, "/", "step")
        try:
            edges, rows = record_edges(times, step)
        except Unreadable as error:
            raise fault(file, "time", str(error)) from None
        data = reader.series((len(times),), len(rows), lambda values: np.append(values, np.nan)[rows])
        if reader.faults:
            raise InputError(*reader.faults.values())
        if not data:
            raise fault(file, "series", "holds no series")
    units = dict(reader.units)
    for name, written in reader.units.items():
        if factor := CUBIC_METRES_PER_SECOND.get(find_unit(written) or ""):
            data[name], units[name] = data[name] * factor, "m3/s"
    values = np.column_stack(list(data.values()))
    return Record(edges, tuple(data), np.where(np.isfinite(values), values, np.nan), units, step == "hour")
