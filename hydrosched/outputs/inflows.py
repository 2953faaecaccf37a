"""History and tree files, in the forms that a case reads."""

import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.names import dataset_name
from hydrosched.model.outlook import Outlook
from hydrosched.model.record import Record
from hydrosched.model.tree import Tree
from hydrosched.outputs.publish import check_parent, write_file
from hydrosched.outputs.text import utf8
from hydrosched.version import VERSION

FORMAT = 1
WRITER = "hydrosched"  # the root attribute that lets a later run replace the file


def check_target(path: Path, inputs: Iterable[str], replaceable: Callable[[Path], bool], what: str) -> None:
    """Raise InputError unless `path` can be written, and holds nothing but an earlier `what` of ours."""
    check_parent(path)
    if not os.path.exists(path):
        return
    if any(os.path.exists(each) and os.path.samefile(each, path) for each in inputs):
        raise InputError(
            Problem("is an input of this command, and would be replaced; use another name", str(path))
        )
    if not (path.is_file() and (path.stat().st_size == 0 or replaceable(path))):
        message = (
            f"is not a {what} that hydrosched wrote, and would be replaced; move it, or use another name"
        )
        raise InputError(Problem(message, str(path)))


def check_history_target(path: Path, inputs: Iterable[str] = ()) -> None:
    check_target(path, inputs, lambda each: _own_kind(each) == "history", "history")


def check_tree_target(path: Path, inputs: Iterable[str] = ()) -> None:
    check_target(path, inputs, lambda each: _own_kind(each) in ("tree", "stagewise"), "tree")


def write_history(history: Record, step: str, path: Path) -> None:
    check_history_target(path)
    time = history.edges[:-1].astype("M8[s]").astype("M8[D]").astype("S10")
    _write(path, {"kind": "history", "step": step}, {"time": time}, history.series, history.units)


def write_tree(outlook: Outlook, path: Path, origin: Mapping[str, str] | None = None) -> None:
    """`origin` is kept as root attributes, to say how the tree was made. Parents must precede children."""
    check_tree_target(path)
    tree, attributes = outlook.tree, dict(origin or {})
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
    image = io.BytesIO()  # HDF5 does not recover from a full disk, so it never meets one
    with h5py.File(image, "w") as file:
        file.attrs.update(attributes, format=FORMAT, writer=WRITER, version=VERSION)
        file.update(datasets)
        group = file.create_group("series", track_order=True)
        for name, values in series.items():
            dataset = group.create_dataset(utf8(dataset_name(name)).decode(), data=values)
            if name in units:
                dataset.attrs["units"] = units[name]
    write_file(path, [image.getvalue()])
