import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
CASES = sorted(path for path in (ROOT / "configs").glob("*.yaml") if not path.stem.endswith("_basin"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_each_example_solves_without_a_warning_and_passes_its_audit(run, path):
    ran = run("solve", path, "-o", "out", "--json", "--quiet")
    assert (ran.exit_code, json.loads(ran.stdout).get("warnings")) == (0, None)
    audited = run("audit", path, "out/solution.h5", "--json")
    assert audited.exit_code == 0
    assert json.loads(audited.stdout)["objective"] == pytest.approx(json.loads(ran.stdout)["objective"])


def test_init_writes_the_one_lake_lesson(run):
    run("init", "lesson")
    lesson = (ROOT / "configs" / "one_lake.yaml").read_bytes().replace(b"one_lake.yaml", b"case.yaml")
    assert Path("lesson/case.yaml").read_bytes() == lesson


def contents(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        datasets = {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}
        return dict(file.attrs) | datasets


def test_the_datasets_are_what_their_generator_writes(tmp_path):
    subprocess.run([sys.executable, ROOT / "datasets" / "generate.py", tmp_path], check=True)
    written = {path.name: contents(path) for path in tmp_path.iterdir()}
    assert len(written) == 2
    np.testing.assert_equal(written, {path.name: contents(path) for path in (ROOT / "datasets").glob("*.h5")})
