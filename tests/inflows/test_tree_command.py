import json
import re
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

BUILD = "tree build h.h5 -o t.h5 --start 2027-01-01 --periods 4 --method"
ENSEMBLE = "tree build -o t.h5 --start 2027-01-04 --periods 3 --method ensemble"
CASE = """\
units: {flow: cfs}
horizon: {start: 2027-01-01, step: month, periods: 4}
tree: {file: t.h5}
reservoirs: {lake: {max: 900, initial: 1, inflow: {data: q}, final: {value: 1}}}
channels: {spillway: {from: lake}}
"""


@pytest.fixture
def flows(shell):
    """Twelve years by twelve months, which are also in h.h5."""
    values = np.random.default_rng(0).integers(1, 100, (12, 12))
    shell.imported("\n".join(f"{2015 + row}," + ",".join(map(str, year)) for row, year in enumerate(values)))
    return values


def stored(name="t.h5"):
    with h5py.File(name) as file:
        series = {key: each[()].tolist() for key, each in file["series"].items()}
        return series | {key: file[key][()].tolist() for key in ("parent", "probability") if key in file}


@pytest.mark.parametrize(
    ("method", "scenarios"),
    [("historical --branches 2:3,4:2", 6), ("historical --scenarios 5", 5), ("historical", 12), ("par", 50)]
    + [
        ("par --branches 3:4", 4),
        ("par --scenarios 7", 7),
        ("stagewise", 12**3),
        ("stagewise --outcomes 2", 8),
    ],
)
def test_a_case_reads_each_kind_of_tree(shell, flows, method, scenarios):
    shell.write("case.yaml", CASE)
    built = shell.json(f"{BUILD} {method}")
    ran = shell.ok("validate case.yaml --json")
    assert (json.loads(ran.stdout)["scenarios"], built["scenarios"], ran.stderr) == (scenarios, scenarios, "")
    in_cfs = np.array(shell.json("tree show case.yaml")["series"]["q"]["mean"])
    assert in_cfs * 0.3048**3 == pytest.approx(built["series"]["q"]["mean"])


@pytest.mark.parametrize("method", ["historical", "stagewise"])
def test_show_gives_the_record_s_statistics(shell, flows, method):
    shell.ok(f"{BUILD} {method}")
    shown = shell.json("tree show t.h5")
    assert (shown["start"], shown["step"], shown["widths"]) == ("2027-01-01", "month", [1, 12, 12, 12])
    assert shown["series"]["q"]["mean"] == pytest.approx(flows.mean(axis=0)[:4])
    assert shown["series"]["q"]["max"][1:] == flows.max(axis=0)[1:4].tolist()
    assert re.search(rf"2 +2027-02-01 +12 +[\d.]+ +{flows[:, 1].min()} ", shell.ok("tree show t.h5").stdout)


def test_a_seed_gives_the_same_bytes(shell, flows):
    def built(seed):
        shell.ok(f"{BUILD} par --branches 2:3 --seed {seed}")
        return Path("t.h5").read_bytes(), stored()["q"]

    first, again, other = map(built, (1, 1, 2))
    assert first == again and first[1] != other[1]


def test_a_case_with_other_dates_is_warned(shell, flows):
    shell.ok(f"{BUILD} historical")
    for old, new in (("2027-01-01", "2027-02-01"), ("month", "week")):
        shell.write("case.yaml", CASE.replace(old, new))
        assert "was built for months from 2027-01-01" in shell.ok("validate case.yaml").stderr


def test_an_ensemble_pairs_members_by_name(shell):
    shell.write("up.csv", "Date,dry,wet,Mean\n2027-01-04,1,3,2\n2027-01-11,2,8,5\n2027-01-18,3,9,6")
    shell.write("down.csv", "Date;WET;DRY\n2027-01-04;3000;1000\n2027-01-11;5000;500\n2027-01-18;6000;0")
    assert "not taken for members: Mean" in shell.ok(f"{ENSEMBLE} a=up.csv down.csv --unit down=l/s").stderr
    assert stored() == {
        "a": [2, 2, 8, 3, 9],
        "down": [2, 0.5, 5, 0, 6],
        "parent": [-1, 0, 0, 1, 2],
        "probability": [1, 0.5, 0.5, 1, 1],
    }
    shell.write("down.csv", "Date,dry\n2027-01-04,1\n2027-01-11,1")
    assert "same members" in shell.refused(f"{ENSEMBLE} up.csv down.csv")
    assert "gap in period 3, from 2027-01-18" in shell.refused(f"{ENSEMBLE} down.csv")


@pytest.mark.parametrize(
    "content",
    [
        "week,1981,1982\n1,1,3\n2,2,8\n3,3,9",
        "member,2027-01-04,2027-01-11,2027-01-18\nm1,1,2,3\nm2,3,8,9",
        "member,date,flow\n1,2027-01-04,1\n2,2027-01-04,3\n1,2027-01-11,2\n2,2027-01-11,8\n1,2027-01-18,3\n2,2027-01-18,9",
        "date,a,b\n"
        + "".join(f"2027-01-{4 + day:02},{1 + day // 7},{(3, 8, 9)[day // 7]}\n" for day in range(21)),
    ],
)
def test_other_layouts_of_an_ensemble(shell, content):
    shell.write("q.csv", content)
    shell.ok(f"{ENSEMBLE} q.csv --step week")
    assert stored()["q"] == pytest.approx([2, 2, 8, 3, 9])


NODES = """\
nodes:
- {name: wet, parent: now, probability: 0.3, data: {"$x$ <b>": 10}}
- {name: now, data: {"$x$ <b>": 5}}
- {name: dry, parent: now, probability: 0.5, data: {"$x$ <b>": 1}}
- {name: drier, parent: now, probability: 0.2, data: {"$x$ <b>": 0}}
"""


def test_reduce_writes_beside_a_tree_and_reports_the_distance(shell):
    shell.write("fan.yaml", NODES)
    assert (
        "distance  0.2 from the 3 original scenarios" in shell.ok("tree reduce fan.yaml --scenarios 2").stdout
    )
    assert stored("fan_2.h5") == {"$x$ <b>": [5, 10, 1], "parent": [-1, 0, 0], "probability": [1, 0.3, 0.7]}


def test_pictures_keep_names_as_text_and_replace_only_their_own(shell, flows):
    shell.write("fan.yaml", NODES)
    shell.ok(f"{BUILD} stagewise")
    for name in ("x.png", "x.svg"):
        shell.ok("tree show t.h5 -o", name)
        shell.ok("tree show fan.yaml -o", name)
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert "$x$ <b>" in ElementTree.parse("x.svg").getroot().itertext()
    shell.write("x.svg", "<svg/>")
    assert "not a picture that hydrosched wrote" in shell.refused("tree show t.h5 -o x.svg")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{BUILD} historical --branches 1:2", "the present is known"),
        (f"{BUILD} historical --branches 5:2", "--periods, which is 4"),
        (f"{BUILD} historical --branches 2:2,2:3", "each period once"),
        (f"{BUILD} historical --branches 2:4,3:4", "only 12 whole years"),
        (f"{BUILD} historical --branches 2:2 --scenarios 2", "not both"),
        (f"{BUILD} historical --periods 200", "never has 200 months"),
        (f"{BUILD} historical --unit cfs", "only for --method ensemble"),
        (f"{BUILD} par --outcomes 2", "only for --method stagewise"),
        (f"{BUILD} par --scenarios 0", "--scenarios must be from 1"),
        (f"{BUILD} par --branches 2:9999,3:9999", "sddp"),
        (f"{BUILD} par --start 9999-12-01", "year 9999"),
        (f"{BUILD} stagewise --scenarios 2", "takes --outcomes"),
        (f"{BUILD} par".replace("h.h5", "gauge"), "hydrosched import"),
        (f"{BUILD} par".replace("h.h5", "t.h5").replace("-o t", "-o u"), "not a history"),
        (f"{BUILD} par -o h.h5", "is an input"),
        ("tree reduce t.h5 --scenarios 2 -o t.h5", "is an input"),
        ("tree reduce t.h5 --scenarios 2 -o h.h5", "not a tree that hydrosched wrote"),
        ("tree show t.h5 -o x.pdf", ".svg or .png"),
        ("tree show gauge", "keys and their values"),
        ("tree show absent.h5", "no such file"),
    ],
)
def test_bad_usage_changes_nothing(shell, flows, line, words):
    shell.ok(f"{BUILD} historical")
    assert words in shell.refused(line)


def test_par_needs_a_few_years(shell):
    shell.imported(shell.daily(range(730)), "--step", "month")
    assert "only 2 of its years" in shell.refused(f"{BUILD} par")


def test_a_history_of_another_s_making(shell):
    """Its flows are in cfs, its dates out of order, and March 2021 is skipped."""
    months = [
        (year, month) for year in (2022, 2020, 2021) for month in range(1, 13) if (year, month) != (2021, 3)
    ]
    with h5py.File("h.h5", "w") as file:
        file.attrs.update(format=1, kind="history")
        file["time"] = [f"{year}-{month:02}-01" for year, month in months]
        file.create_dataset("series/q", data=[year - 2019 for year, _ in months]).attrs["units"] = "CFS"
    assert "left out: 2021" in shell.ok(f"{BUILD} historical").stderr
    assert stored()["q"][:3] == pytest.approx(np.array([2, 1, 3]) * 0.3048**3)


def test_absurd_numbers_and_gaps_are_not_reduced(shell):
    shell.write("fan.yaml", NODES.replace(": 10}", ": 1e300}"))
    assert "no measurement" in shell.refused("tree reduce fan.yaml --scenarios 2")
    shell.imported(shell.daily([1, "Ice", 3]))
    assert shell.json("tree show h.h5")["series"]["q"]["mean"] == [1, None, 3]
    assert "tree build" in shell.refused("tree reduce h.h5 --scenarios 1")


def test_a_yaml_tree_gives_lags_to_a_file(shell):
    with h5py.File("noise.h5", "w") as file:
        file.attrs.update(format=1, kind="stagewise", start="2027-01-01", step="month")
        file.update({"probability": [[1, 0], [0.5, 0.5]], "series/river": [[4, 0], [1, 3]]})
        file["series/river"].attrs["units"] = "cfs"
    lags = "autoregression: {river: {lags: [{dated: {2027-01-01: 0.5, 2027-02-01: 0.25}}], past: [8]}}"
    shell.write("tree.yaml", f"file: noise.h5\n{lags}")
    shown = shell.json("tree show tree.yaml")
    assert (shown["start"], shown["series"]["river"]["unit"]) == ("2027-01-01", "cfs")
    assert shown["series"]["river"]["mean"] == pytest.approx([4 + 0.5 * 8, 2 + 0.25 * 8])
    shell.write("tree.yaml", f"file: noise.h5\n{lags.replace('river', 'rivr')}")
    assert "did you mean 'river'?" in shell.refused("tree show tree.yaml")
