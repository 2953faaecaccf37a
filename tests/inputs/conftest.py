import h5py
import pytest

from hydrosched.inputs.case import load_case
from hydrosched.model.errors import InputError

BASIN = """\
horizon: {start: 2027-01-04, step: week, periods: 3}
reservoirs:
  lake: {max: 100, initial: 50}
plants:
  turbine: {from: lake, efficiency: 1}
buses:
  grid: {price: 30}
"""


class Folder:
    """Writes case files into the working directory, and loads them."""

    def __init__(self, path):
        self.path = path
        self.write("basin.yaml", BASIN)

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def write_hdf5(self, kind, datasets, units=None, name="tree.h5"):
        with h5py.File(self.path / name, "w") as file:
            file.attrs.update(format=1, kind=kind)
            for key, values in datasets.items():
                file[key] = values
            for key, unit in (units or {}).items():
                file["series"][key].attrs["units"] = unit

    def load(self, content):
        self.write("case.yaml", content)
        return load_case("case.yaml")

    def problems(self, content):
        with pytest.raises(InputError) as caught:
            self.load(content)
        return caught.value.problems

    def load_run(self, text):
        """Load `text` laid over BASIN."""
        return self.load(f"{text}\nbasin: basin.yaml\n")

    def run_problem(self, text):
        """The only problem of `text` laid over BASIN."""
        (problem,) = self.problems(f"{text}\nbasin: basin.yaml\n")
        return problem


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder(tmp_path)
