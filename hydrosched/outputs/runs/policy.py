"""policy.h5, which holds the cuts."""

import h5py
import numpy as np

from hydrosched.model.policy import POLICY_FORMAT, Policy
from hydrosched.model.result import Result
from hydrosched.outputs.hdf5 import hdf5_bytes, texts


def policy_h5(result: Result, policy: Policy) -> bytes:
    futures, states = policy.futures, len(policy.state)

    def fill(file: h5py.File) -> None:
        is_plain = not (policy.has_memory or policy.is_endless)
        file.attrs.update(format=1 if is_plain else POLICY_FORMAT, version=result.version, cuts=policy.cuts)
        file.attrs.update(volume_unit=result.units.volume)
        file["state/name"] = texts(policy.state)
        file["state/floor"], file["state/ceiling"] = policy.floor, policy.ceiling
        file["futures/fingerprint"] = np.array([each.fingerprint for each in futures], dtype="S32")
        for name in ("period", "node"):
            file[f"futures/{name}"] = np.array([getattr(each, name) for each in futures], dtype=np.int64)
        file["futures/parts"] = np.array([len(each.shares) for each in futures], dtype=np.int64)
        file["futures/cuts"] = np.array([len(each.part) for each in futures], dtype=np.int64)
        if not is_plain:
            file.attrs["endless"] = int(policy.is_endless)
            file["futures/markov_state"] = texts(each.markov_state for each in futures)
            file["futures/probability"] = np.array([each.probability for each in futures])
        file["shares"] = np.concatenate([np.empty(0), *(each.shares for each in futures)])
        empties = {"part": np.empty(0, np.int64), "intercept": np.empty(0)}
        for name, empty in (empties | dict.fromkeys(("slope", "point"), np.empty((0, states)))).items():
            file[f"cuts/{name}"] = np.concatenate([empty, *(getattr(each, name) for each in futures)])

    return hdf5_bytes(fill)
