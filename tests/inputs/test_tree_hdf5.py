"""Trees and histories in HDF5 files."""

import subprocess
import sys
from datetime import date, timedelta

import h5py
import numpy as np
import pytest
from pytest import approx

from hydrosched.inputs.hdf5 import open_hdf5, read_numbers, read_texts
from hydrosched.model.errors import InputError
from hydrosched.model.names import dataset_name, element_name

RUN = "tree: {file: tree.h5}\nreservoirs: {lake: {inflow: {data: rain}}}\n"
FORK = {"parent": [-1, 0, 1, 1], "probability": [1, 1, 0.25, 0.75], "series/rain": [1.0, 2, 3, 4]}
NAN = np.nan


def days(*offsets):
    """Dates counted from the start of the horizon."""
    return [str(date(2027, 1, 4) + timedelta(offset)).encode() for offset in offsets]


@pytest.mark.parametrize("name", ["a/b", "5%", "%2F", "é /%25"])
def test_dataset_names_come_back(name):
    assert "/" not in dataset_name(name)
    assert element_name(dataset_name(name)) == name


def test_nodes(folder):
    folder.write_hdf5(np.bytes_("Tree"), {**FORK, "series/a%2Fb": [5, 6, 7, 8], "series/unread": [NAN]})
    tree = folder.load_run(RUN + "buses: {grid: {price: {data: a/b}}}").tree
    assert (tree.parent.tolist(), tree.period.tolist()) == ([-1, 0, 1, 1], [1, 2, 3, 3])
    assert tree.probability.tolist() == [1, 1, 0.25, 0.75]
    assert {name: each.tolist() for name, each in tree.data.items()} == {
        "rain": [1, 2, 3, 4],
        "a/b": [5, 6, 7, 8],
    }


def test_stagewise_drops_padding_and_later_periods(folder):
    probability = [[0, 1, 0], [0.5, 0, 0.5], [0.2, 0.3, 0.5], [NAN, 7, 7]]
    rain = [[NAN, 1, NAN], [2, NAN, 3], [4, 5, 6], [NAN] * 3]
    folder.write_hdf5("stagewise", {"probability": probability, "series/rain": rain})
    tree = folder.load_run(RUN).tree
    assert [each.tolist() for each in tree.probability] == [[1], [0.5, 0.5], [0.2, 0.3, 0.5]]
    assert [each.tolist() for each in tree.data["rain"]] == [[1], [2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("unit", "units", "factor"),
    [
        ("CFS", "{}", 0.028316846592),
        ("m³/s", "{flow: kcfs}", 1 / 28.316846592),
        ("cumecs", "{}", 1),
        ("cfs", "abstract", 1),
    ],
)
def test_flows_are_converted(folder, unit, units, factor):
    folder.write_hdf5("tree", FORK, {"rain": unit})
    assert folder.load_run(f"{RUN}units: {units}").tree.data["rain"] == approx(factor * np.arange(1, 5))


def test_another_unit_needs_a_scale(folder):
    folder.write_hdf5("tree", FORK, {"rain": "mm"})
    assert "is in mm" in folder.run_problem(RUN).message
    assert folder.load_run(RUN.replace("rain", "rain, scale: 2")).tree.data["rain"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("time", "rain", "horizon", "means"),
    [
        (days(*range(-1, 22)), [NAN, *range(21), NAN], "{}", [3, 10, 17]),
        (days(-3, 2, 16, 19), [7, 14, 21, 28], "{}", [(2 * 7 + 5 * 14) / 7, 14, (28 + 63 + 56) / 7]),
        (days(14, 7, 0), [3, 2, 1], "{}", [1, 2, 3]),
        (days(*range(8), 14), [1] * 7 + [2, 3], "{periods: 1}", [1]),
        (days(*range(8), 14, 21), [1] * 7 + [2, 3, 4], "{}", [1, 2, 3]),
        ([b"2027-01-04T00:00", b"2027-01-04T18:00"], [4, 8], "{step: day, periods: 1}", [5]),
        # March is longer than the record before it.
        ([b"2027-02", b"2027-03"], [1, 2], "{start: 2027-02-01, step: month, periods: 2}", [1, 2]),
    ],
)
def test_history_gives_time_weighted_means(folder, time, rain, horizon, means):
    folder.write_hdf5("history", {"time": time, "series/rain": rain})
    assert folder.load_run(f"{RUN}horizon: {horizon}").tree.data["rain"] == approx(means)


@pytest.mark.parametrize(
    ("kind", "datasets", "words"),
    [
        ("forest", FORK, "`kind` must be"),
        ("tree", {"parent": [-1, 0, 1]}, "/probability: this dataset is missing"),
        ("tree", FORK | {"parent": [-1, 2, 1, 1]}, "node 1 has the parent 2"),
        ("tree", FORK | {"parent": [-1, 0, 0.5, 1]}, "node 2 has the parent 0.5"),
        ("tree", FORK | {"parent": [b"a"] * 4}, "must hold numbers"),
        ("tree", FORK | {"parent": [-1, 0, 1, 0], "probability": [1, 0.5, 1, 0.5]}, "node 3 is a leaf"),
        ("tree", FORK | {"probability": [1, 1, 0.5, 0.75]}, "children of node 1 sum to 1.25"),
        ("tree", FORK | {"probability": [1, 1, NAN, 1]}, "is nan at index [2]"),
        ("tree", FORK | {"series/rain": [1, 2]}, "/series/rain: has the shape (2,)"),
        ("tree", FORK | {"series/rain": [1, 2, NAN, 4]}, "/series/rain: is NaN at node 2"),
        ("stagewise", {"probability": [[1]] * 2}, "has 2 periods"),
        ("stagewise", {"probability": [1, 1, 1]}, "periods × outcomes"),
        ("stagewise", {"probability": [[1], [0], [1]]}, "period 2 sum to 0"),
        ("stagewise", {"probability": [[1]] * 3, "series/rain": [[1], [1], [NAN]]}, "NaN at period 3"),
        ("history", {"time": days(0, 7, 14), "series/rain": [1, NAN, 3]}, "gap (NaN) on 2027-01-11"),
        ("history", {"time": days(1, 8, 15)}, "no record for 2027-01-04"),
        ("history", {"time": days(0, 7)}, "no record for 2027-01-18"),
        ("history", {"time": days(*range(9), *range(11, 30))}, "gap on 2027-01-13"),
        ("history", {"time": days(0, 7, 7, 14)}, "2027-01-11 is there twice"),
        ("history", {"time": [b"soon"]}, "not a date"),
        ("history", {"time": [1, 2]}, "list of texts"),
    ],
)
def test_a_faulty_file(folder, kind, datasets, words):
    folder.write_hdf5(kind, datasets)
    problem = folder.run_problem(RUN)
    assert problem.file == "tree.h5"
    assert words in str(problem)


def test_a_history_needs_dates(folder):
    folder.write_hdf5("history", {"time": days(0, 7, 14)})
    assert "needs dates" in folder.run_problem(RUN + "horizon: {start: null, step: null, hours: 1}").message


def later_format(file):
    file.attrs["format"] = 2


def odd_attribute(file):
    file.attrs["kind"] = np.void(b"tree")


def external_link(file):
    file["series/other"] = h5py.ExternalLink("other.h5", "/rain")


def external_storage(file):
    file.create_dataset("raw", (4,), float, external=[("raw.bin", 0, 32)])


def virtual_dataset(file):
    layout = h5py.VirtualLayout((4,), float)
    layout[:] = h5py.VirtualSource("other.h5", "rain", (4,))
    file.create_virtual_dataset("virtual", layout)


def absurd_size(file):
    del file["parent"]
    file.create_dataset("parent", (10**12,), int, chunks=(1000,))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (later_format, "format 2 is newer"),
        (odd_attribute, "a number or a text"),
        (external_link, "link to another file"),
        (external_storage, "in another file"),
        (virtual_dataset, "in another file"),
        (absurd_size, "declares 1,000,000,000,000 values"),
    ],
)
def test_a_refused_file(folder, spoil, words):
    folder.write_hdf5("tree", FORK)
    with h5py.File("tree.h5", "a") as file:
        spoil(file)
    assert words in folder.run_problem(RUN).message


def test_a_truncated_file(folder):
    folder.write_hdf5("tree", FORK)
    folder.write("tree.h5", (folder.path / "tree.h5").read_bytes()[:1000])
    assert "truncated" in folder.run_problem(RUN).message


@pytest.mark.parametrize("entry", [bytes(16), b"\1" + bytes(7) + (2**64 - 16).to_bytes(8, "little")])
def test_a_damaged_text_is_refused_and_does_not_hang(folder, entry):
    """The library would step from this entry to itself. It cannot be interrupted, hence the process."""
    folder.write_hdf5("tree", FORK)
    content = (folder.path / "tree.h5").read_bytes()
    first = content.index(b"GCOL") + 16
    folder.write("tree.h5", content[:first] + entry + content[first + 16 :])
    command = [sys.executable, "-m", "hydrosched", "tree", "show", "tree.h5"]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (ran.returncode, "tree.h5: is damaged" in ran.stderr) == (2, True)


def test_a_file_that_is_being_written(folder):
    folder.write_hdf5("tree", FORK)
    code = "import h5py; file = h5py.File('tree.h5', 'a', locking=True); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        problem = folder.run_problem(RUN)
        writer.communicate(b"\n")
    assert "locked" in problem.message


def test_numbers_and_texts(folder):
    folder.write_hdf5("tree", {"whole": [1, 2], "fixed": np.array([b"a", "é".encode()]), "free": ["b", "ü"]})
    with open_hdf5("tree.h5") as file:
        assert read_numbers(file, "whole").dtype == float
        assert read_texts(file, "fixed") + read_texts(file, "free") == ["a", "é", "b", "ü"]
    with pytest.raises(InputError, match="absent.h5: no such file"), open_hdf5("absent.h5"):
        pass
