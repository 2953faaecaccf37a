"""policy.h5, read back."""

import os

import h5py
import numpy as np

from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, read_numbers, read_texts, reading
from hydrosched.inputs.solution import check_format
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.policy import POLICY_FORMAT, Policy, PolicyFuture


def read_policy(path: str | os.PathLike[str]) -> Policy:
    with open_hdf5(path) as file, reading(file):
        check_format(read_attribute(file, "/", "format") or "none", file.filename, POLICY_FORMAT)
        kind = read_attribute(file, "/", "cuts")
        if kind not in ("single", "multi"):
            raise fault(file, None, "is not a policy: its attribute `cuts` must be single or multi")
        state, keys = tuple(read_texts(file, "state/name")), read_texts(file, "futures/fingerprint")
        period, node, parts, cuts = (
            _integers(file, f"futures/{name}", len(keys), least)
            for name, least in (("period", 1), ("node", -1), ("parts", 0), ("cuts", 0))
        )
        count = int(cuts.sum())
        part = _integers(file, "cuts/part", count, -1)
        if np.any(part >= np.repeat(parts, cuts)):
            raise fault(file, "cuts/part", "names a part that its future does not have")
        shares = np.split(_finite(file, "shares", (int(parts.sum()),)), np.cumsum(parts))
        intercept = _finite(file, "cuts/intercept", (count,))
        slope, point = (_finite(file, f"cuts/{name}", (count, len(state))) for name in ("slope", "point"))
        spans = (slice(end - each, end) for end, each in zip(np.cumsum(cuts), cuts, strict=True))
        futures = tuple(
            PolicyFuture(
                int(period[at]),
                int(node[at]),
                keys[at],
                shares[at],
                part[own],
                intercept[own],
                slope[own],
                point[own],
            )
            for at, own in enumerate(spans)
        )
        floor, ceiling = (read_numbers(file, f"state/{name}", (len(state),)) for name in ("floor", "ceiling"))
        return Policy(kind, state, floor, ceiling, futures)


def _finite(file: h5py.File, name: str, shape: tuple[int, ...]) -> Floats:
    values = read_numbers(file, name, shape)
    if not np.isfinite(values).all():
        raise fault(file, name, "must hold finite numbers; solve the case again")
    return values


def _integers(file: h5py.File, name: str, count: int, least: int) -> Integers:
    values = _finite(file, name, (count,))
    if np.any((values < least) | (values > 2**31) | (values != np.round(values))):
        raise fault(file, name, f"must hold whole numbers from {least}; solve the case again")
    return values.astype(np.int64)
