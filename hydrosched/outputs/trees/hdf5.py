"""History and tree files, in the forms that a case reads."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.outlook import Outlook
from hydrosched.model.record import Record
from hydrosched.model.tree import Tree
from hydrosched.outputs.hdf5 import hdf5_bytes, write_named
from hydrosched.outputs.publish import check_file, write_file
from hydrosched.version import VERSION

FORMAT = 1
WRITER = "hydrosched"  # the root attribute that lets a later run replace the file


def check_history_target(path: Path, inputs: Iterable[str] = ()) -> None:
    check_file(path, inputs, lambda each: _own_kind(each) == "history", "a history")


def check_tree_target(path: Path, inputs: Iterable[str] = ()) -> None:
    check_file(path, inputs, lambda each: _own_kind(each) in ("tree", "stagewise"), "a tree")


def write_history(history: Record, step: str, path: Path) -> None:
    check_history_target(path)
    time = history.edges[:-1].astype("M8[s]").astype("M8[D]").astype("S10")
    _write(path, {"kind": "history", "step": step}, {"time": time}, history.series, history.units)


def write_tree(outlook: Outlook, path: Path, origin: Mapping[str, str]) -> None:
    """`origin` is kept as root attributes, to say how the tree was made. Parents must precede children."""
    check_tree_target(path)
    tree, attributes = outlook.tree, dict(origin)
    if outlook.start and outlook.step:
        attributes |= {"start": outlook.start.isoformat(), "step": outlook.step}
    if isinstance(tree, Tree):
        shape = {"parent": tree.parent, "probability": tree.probability}
        _write(path, attributes | {"kind": "tree"}, shape, tree.data, outlook.units)
    else:
        series = {name: _padded(values) for name, values in tree.data.items()}
        shape = {"probability": _padded(tree.probability)}
        _write(path, attributes | {"kind": "stagewise"}, shape, series, outlook.units)


def _padded(rows: Sequence[Floats]) -> Floats:
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


def _own_kind(path: Path) -> str | None:
    with suppress(OSError, KeyError, TypeError, ValueError), h5py.File(path, "r") as file:
        return str(file.attrs["kind"]) if str(file.attrs["writer"]) == WRITER else None
    return None


def _write(
    path: Path,
    attributes: Mapping[str, str],
    datasets: Mapping[str, np.ndarray],
    series: Mapping[str, Floats],
    units: Mapping[str, str],
) -> None:
    def fill(file: h5py.File) -> None:
        file.attrs.update(attributes, format=FORMAT, writer=WRITER, version=VERSION)
        file.update(datasets)
        write_named(file, "series", series, units)

    write_file(path, [hdf5_bytes(fill)])
