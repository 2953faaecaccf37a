"""Standard input, --override, --log and show."""

import csv
import hashlib
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from hydrosched import load_case, read_result


def cost(run, *overrides, path="case.yaml"):
    ran = run("solve", path, "--json", "--no-report", *(f"--override={each}" for each in overrides))
    assert ran.exit_code == 0, ran.stderr
    return json.loads(ran.stdout)["objective"]


def test_a_case_from_standard_input_finds_its_basin_in_the_current_folder(run):
    text = "basin: case.yaml\nname: null\nreservoirs: {lake: {initial: 15}}\n"
    summary = json.loads(run("solve", "-", "--json", input=text).stdout)
    assert (summary["case"], summary["objective"]) == ("stdin", pytest.approx(52.5))
    assert summary["inputs"]["<stdin>"] == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize(("text", "words"), [("", "<stdin>: is empty"), ("\nnmae: x", "<stdin>:2: nmae")])
def test_a_fault_in_standard_input_has_its_place(run, text, words):
    ran = run("solve", "-", input=text)
    assert (ran.exit_code, words in ran.stderr) == (2, True)


@pytest.mark.parametrize(
    ("override", "old", "new"),
    [
        ("reservoirs.lake.initial=12", "initial: 14", "initial: 12"),
        ("Reservoirs.LAKE.Initial = 12", "initial: 14", "initial: 12"),
        ("reservoirs.lake={initial: 12}", "initial: 14", "initial: 12"),
        ("reservoirs.lake.final=null", ", final: {min: 2, penalty: 5}", ""),
        ("reservoirs.lake.inflow.scale=0.1", "{data: rain}", "{data: rain, scale: 0.1}"),
        ("thermals.gas.cost=[20, 60]", "[10, 60]", "[20, 60]"),
        ("thermals.gas.cost[2]=30", "[10, 60]", "[10, 30]"),
        ("thermals.coal={cost: 3, max: 1}", "thermals:", "thermals:\n  coal: {cost: 3, max: 1}"),
        ("tree.stagewise[2][1].data.rain=1", "0.25, data: {rain: 0}", "0.25, data: {rain: 1}"),
        ("horizon.discount=0.5", "hours: 1", "hours: 1, discount: 0.5"),
    ],
)
def test_an_override_is_the_same_as_an_edit(run, edit_case, override, old, new):
    Path("run.yaml").write_text("basin: case.yaml")
    overridden = [cost(run, override), cost(run, override, path="run.yaml")]
    edit_case(old, new)
    assert overridden == [pytest.approx(cost(run))] * 2
    assert overridden[0] != pytest.approx(62.5)


@pytest.mark.parametrize("key", ["St. Clair", '"St. Clair"'])
def test_a_name_may_have_dots(edit_case, key):
    edit_case("lake", "St. Clair")
    case = load_case("case.yaml", [f"reservoirs.{key}.initial=1", f"reservoirs.{key}.initial=3"])
    assert {name: each.initial for name, each in case.basin.reservoirs.items()} == {"St. Clair": 3}


def test_the_basin_and_the_start_can_be_overridden(run):
    Path("run.yaml").write_text("basin: gone.yaml\nhorizon: {start: 2020-01-01, step: month}")
    case = load_case("run.yaml", ["basin=case.yaml", "horizon.start=2027-03-01"])
    assert [str(day) for day in case.horizon.dates] == ["2027-03-01", "2027-04-01", "2027-05-01"]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("reservoirs.lake.initial", "not of the form KEY=VALUE"),
        ("reservoirs..initial=1", "not of the form KEY=VALUE"),
        ("reservoirs.lake.initial=", "reservoirs.lake.initial: has no value"),
        ("reservoirs.lake.initial=full", "reservoirs.lake.initial: 'full' is not a number"),
        ("reservoirs.lake.intial=3", "did you mean 'initial'?"),
        ("thermals.gaz.cost=3", "did you mean 'gas'?"),
        ("thermals.gas.cost[3]=3", "items 1 to 2"),
        ("thermals.gas.cost=[1,", "not valid YAML"),
        ("name.first=x", "must be a name"),
    ],
)
def test_a_bad_override_is_named(run, override, words):
    ran = run("solve", "case.yaml", "--override", override)
    assert (ran.exit_code, os.listdir()) == (2, ["case.yaml"])
    assert ran.stderr.startswith("error: --override: ") and words in ran.stderr


def test_the_log_is_appended_to_and_every_line_has_its_time(run):
    assert run("solve", "case.yaml", "-o", "out", "--quiet", "--log", "out/run.log").output == ""
    run("solve", "no\nsuch\x1b.yaml", "--quiet", "--log", "out/run.log")
    run("solve", "case.yaml", "--tolerance", -1, "--log", "out/run.log")
    stamp = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d \[\d+\] (.+)"
    lines = [re.fullmatch(stamp, line)[1] for line in Path("out/run.log").read_text().splitlines()]
    assert [line for line in lines if line.startswith("exit")] == ["exit 0", "exit 2", "exit 2"]
    assert any(line.startswith("optimal: ") for line in lines)
    assert r"error: no\nsuch\x1b.yaml: no such file" in lines


@pytest.mark.parametrize("log", ["case.yaml", "case.yaml/log", "."])
def test_a_log_that_cannot_be_kept_is_found_first(run, log):
    before = Path("case.yaml").read_bytes()
    assert run("solve", "case.yaml", "--log", log).exit_code == 2
    assert (os.listdir(), Path("case.yaml").read_bytes()) == (["case.yaml"], before)


@pytest.mark.parametrize("name", ["schedule", "violations", "trace", "water-values"])
def test_show_gives_each_table_in_each_form(run, name):
    run("solve", "case.yaml", "-o", "out", "--no-report")
    stored = Path("out", f"{name.replace('-', '_')}.csv").read_text()
    header, *rows = csv.reader(io.StringIO(stored))
    assert run("show", "out", name, "--format", "csv").stdout == stored
    records = json.loads(run("show", "out", name, "--format", "json").stdout)
    assert [list(each) for each in records] == [header] * len(rows)
    table = [line.split() for line in run("show", "out", name).stdout.splitlines()]
    assert (table[0], [line[0] for line in table[1:]]) == (header, [row[0] for row in rows])


@pytest.mark.parametrize("name", ["=SUM(A1)", "<script>", "$x$", "007", "-a, b"])
def test_show_keeps_a_name_as_text(run, edit_case, name):
    edit_case("lake", f'"{name}"')
    run("solve", "case.yaml", "-o", "out", "--tolerance", 1e-9)
    (record,) = json.loads(run("show", "out", "water-values", "--period", 1, "--format", "json").stdout)
    assert (record["reservoir"], record["period"], record["mean"]) == (name, 1, pytest.approx(10))
    assert f"  {name}  " in run("show", "out", "water-values").stdout
    _, row, _ = csv.reader(io.StringIO(run("show", "out", "water-values", "--format", "csv").stdout))
    assert row[3] == ("'" + name if name[0] in "=-" else name)
    assert list(read_result("out").schedule.storage) == [name]


@pytest.mark.parametrize("words", ["out trace --period 1", "out schedule --period 3", "out x", "none trace"])
def test_show_refuses_what_is_not_there(run, words):
    run("solve", "case.yaml", "-o", "out", "--no-report")
    ran = run("show", *words.split())
    assert (ran.exit_code, ran.stdout) == (2, "")


def test_show_is_silent_on_a_closed_pipe(run):
    run("solve", "case.yaml", "-o", "out", "--no-report")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "hydrosched", "show", "out", "schedule", "--format", "csv"]
    ran = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")
