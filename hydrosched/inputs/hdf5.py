"""HDF5 files, opened and read so that a damaged or surprising one gives a plain error."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from hydrosched.inputs.files import require_file
from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError, Problem

if TYPE_CHECKING:
    import h5py

MOST_VALUES = 50_000_000
MOST_TEXTS = 5_000_000

_HEAP = b"GCOL\x01\0\0\0"
# h5py reports damage with any of these, depending on where the library meets it.
_DAMAGE = (OSError, LookupError, AttributeError, RuntimeError, TypeError, ValueError, OverflowError)


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """Open for reading a file that holds all of its data itself."""
    name = os.fspath(path)
    require_file(name)
    try:
        file = _open(name)
    except _DAMAGE as error:
        raise InputError(Problem(_why_unopened(error), name)) from None
    with file:
        with reading(file):
            _check_heaps(file)
            _refuse_other_files(file)
        yield file


@contextmanager
def reading(file: h5py.File, name: str | None = None) -> Iterator[None]:
    """Turn h5py's errors about a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise fault(file, name, f"is damaged and cannot be read ({error}); write the file again") from None


def fault(file: h5py.File, name: str | None, message: str) -> InputError:
    """An error about one dataset, or about the whole file."""
    return InputError(Problem(message, file.filename, key=name and "/" + name.lstrip("/")))


def read_numbers(file: h5py.File, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    with reading(file, name):
        dataset = _dataset(file, name, MOST_VALUES)
        if shape not in (None, dataset.shape):
            raise fault(file, name, f"has the shape {dataset.shape}, but must have {shape}")
        if dataset.dtype.kind not in "fiu":
            raise fault(file, name, "must hold numbers")
        with np.errstate(all="ignore"):
            return np.asarray(dataset[()], dtype=float)


def read_texts(file: h5py.File, name: str) -> list[str]:
    import h5py

    with reading(file, name):
        dataset = _dataset(file, name, MOST_TEXTS)
        if h5py.check_string_dtype(dataset.dtype) is None or dataset.ndim != 1:
            raise fault(file, name, "must hold a list of texts")
        return [text_of(each) for each in dataset[()]]


def read_attribute(file: h5py.File, name: str, attribute: str) -> str | None:
    """An attribute of the group or dataset `name`, in any letter case, as text however it is stored."""
    import h5py

    with reading(file, name):
        attributes = file[name].attrs
        key = next((each for each in attributes if text_of(each).strip().lower() == attribute.lower()), None)
        if key is None:
            return None
        # The type is checked first, since the library can crash on reading a damaged one.
        dtype = attributes.get_id(key).dtype
        if attributes.get_id(key).shape is None:
            return None
        if dtype.kind not in "fiu" and h5py.check_string_dtype(dtype) is None:
            raise fault(file, name, f"its attribute `{attribute}` must be a number or a text")
        return " ".join(text_of(each) for each in np.ravel(attributes[key])).strip()


def text_of(value: Any) -> str:
    if not isinstance(value, bytes):
        return str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("cp1252", errors="replace")


def _dataset(file: h5py.File, name: str, most: int) -> h5py.Dataset:
    import h5py

    dataset = file.get(name)
    if dataset is None:
        raise fault(file, name, "this dataset is missing")
    if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
        raise fault(file, name, "must be a dataset with values")
    # A chunk is unpacked whole, however little of it the dataset uses.
    count = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    if count > most:
        raise fault(file, name, f"declares {count:,} values; the limit is {most:,}")
    if count * dataset.dtype.itemsize > 8 * MOST_VALUES:
        raise fault(file, name, f"declares more than {8 * MOST_VALUES:,} bytes, which is the limit")
    settings = dataset.id.get_create_plist()
    for code, _, _, method in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            cure = "write it again without compression, or with zlib"
            raise fault(
                file, name, f"is compressed with {text_of(method) or code}, which is not read; {cure}"
            )
    return dataset


def _open(name: str) -> h5py.File:
    import h5py

    try:
        return h5py.File(name, "r")
    except OSError as error:
        if _is_held(error) or "unable to lock" not in str(error):
            raise
    return h5py.File(name, "r", locking=False)  # some network disks have no locks


def _is_held(error: Exception) -> bool:
    """Whether another program has the lock. 33 is Windows' code for that."""
    signs = ("GetLastError() = 33", "already open")
    return isinstance(error, BlockingIOError) or any(sign in str(error) for sign in signs)


def _why_unopened(error: Exception) -> str:
    reason = str(error)
    if _is_held(error):
        return "is locked by a program that is writing it; close it there, or wait, and try again"
    if "unable to lock" in reason:
        return "is on a disk that has no locks; unset HDF5_USE_FILE_LOCKING, or set it to FALSE"
    if isinstance(error, PermissionError):
        return "cannot be read: permission denied"
    if "truncated" in reason:
        return "is truncated; copy or write it again"
    if "signature not found" in reason:
        return "is not an HDF5 file"
    return f"cannot be opened as HDF5 ({reason})"


def _check_heaps(file: h5py.File) -> None:
    """Refuse a damaged "global heap" of texts, which the library would walk for ever."""
    import mmap

    width = file.id.get_create_plist().get_sizes()[1]  # of a size, in bytes
    with (
        suppress(OSError),  # not every disk can be mapped
        open(file.filename, "rb") as raw,
        mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):

        def number(at: int, length: int) -> int:
            return int.from_bytes(content[at : at + length], "little")

        # A heap and each entry begin with 16 bytes, the last 8 for a size. Entry 0 is the free space.
        place = 0
        while (heap := content.find(_HEAP, place)) >= 0:
            place, end = heap + 16, min(heap + number(heap + 8, width), len(content))
            while place + 16 <= end:
                size = number(place + 8, width)
                step = 16 + size + -size % 8 if number(place, 2) else size
                if not 0 < step <= end - place:
                    raise ValueError(f"a text at byte {place:,} has an impossible size")
                place += step


def _refuse_other_files(file: h5py.File) -> None:
    """Data kept elsewhere escapes the recorded checksum, and reads as zeros once its source has gone."""
    import h5py

    names: list[bytes] = []
    file.id.links.visit(names.append)
    for name in names:
        link = file.id.links.get_info(name).type
        if link == h5py.h5l.TYPE_SOFT:
            continue
        if link != h5py.h5l.TYPE_HARD:
            raise fault(file, text_of(name), "is a link to another file; copy the data into this one")
        item = file[name]
        if isinstance(item, h5py.Dataset) and (item.is_virtual or item.external):
            raise fault(file, text_of(name), "keeps its values in another file; copy the data into this one")
