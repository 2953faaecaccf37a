"""What the writers of HDF5 files share."""

import io
from collections.abc import Callable, Iterable, Mapping

import h5py
import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.names import dataset_name
from hydrosched.outputs.text import utf8


def hdf5_bytes(fill: Callable[[h5py.File], None], libver: tuple[str, str] | None = None) -> bytes:
    """A file's content. It is built in memory, since HDF5 does not recover from a full disk."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=libver) as file:
        fill(file)
    return image.getvalue()


def write_named(
    parent: h5py.Group, name: str, arrays: Mapping[str, Floats], units: Mapping[str, str] | None = None
) -> None:
    """A group with a dataset for each element or series, in order."""
    group = parent.create_group(name, track_order=True)
    for element, values in arrays.items():
        dataset = group.create_dataset(utf8(dataset_name(element)).decode(), data=values)
        if units and element in units:
            dataset.attrs["units"] = units[element]


def texts(names: Iterable[str]) -> np.ndarray:
    return np.array([utf8(text) for text in names], dtype=h5py.string_dtype())
