"""A checkpoint, read back."""

import json
import os

from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, reading
from hydrosched.inputs.runs.stored import check_format
from hydrosched.model.checkpoint import CHECKPOINT_FORMAT, Checkpoint
from hydrosched.model.names import element_name


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    """Read a checkpoint, whose checksums keep damage from passing for data. Raises InputError."""
    with open_hdf5(path) as file, reading(file):
        if read_attribute(file, "/", "kind") != "checkpoint":
            raise fault(file, None, "is not a checkpoint of hydrosched")
        check_format(read_attribute(file, "/", "format") or "none", file.filename, CHECKPOINT_FORMAT)
        run = json.loads(file["run"][()].tobytes())
        legend = json.loads(file["legend"][()].tobytes()) if "legend" in file else {}
        arrays = {element_name(name): values[...] for name, values in file["arrays"].items()}
        return Checkpoint(**run | {"trace": tuple(run["trace"])}, arrays=arrays, legend=legend)
