"""A result as one scenario, as a workbook, and for pandas and xarray."""

import json
import shutil
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import hydrosched
from hydrosched import InputError, read_result, to_pandas, to_xarray
from hydrosched.cli import main
from hydrosched.model.elements.quantities import Quantity
from hydrosched.outputs.runs import frames, workbook

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = [
    "release_0_1/policies/sddp_valley",
    "release_0_1/policies/benders_branches_risk",
    "format_1/birch",
]

# Every flow is forced. Period 2 is twice as long, so the paths to the leaves 3 to 6 get 1 + 2 × rain + rain:
# 14, 6, 16 and 15. A plain sum of flows would make the first the wettest. Node 4 ends 2 short of 7.
CASE = """\
units: abstract
horizon: {periods: 3, hours: [1, 2, 1]}
blocks: {day: 0.25, night: 0.75}
tree:
  nodes:
    - {name: n0, data: {rain: 1}}
    - {name: n1, parent: n0, probability: 0.2, data: {rain: 2}}
    - {name: n2, parent: n0, probability: 0.8, data: {rain: 7}}
    - {name: n3, parent: n1, probability: 0.5, data: {rain: 9}}
    - {name: n4, parent: n1, probability: 0.5, data: {rain: 1}}
    - {name: n5, parent: n2, probability: 0.25, data: {rain: 1}}
    - {name: n6, parent: n2, probability: 0.75, data: {rain: 0}}
reservoirs:
  lake: {max: 99, initial: 3, inflow: {data: rain}, final: {min: 7, penalty: 5}}
plants:
  station: {from: lake, min_flow: 1, max_flow: 1, efficiency: 2}
buses:
  grid: {price: 10}
"""
ODD_NAMES = ["=1+1", "007", "#N/A", "2027-01-04", "@A1"]
DATED = """\
horizon: {start: START, step: STEP, periods: 2}
reservoirs:
  lake: {max: 9, initial: 5, curve: [[100, 0], [118, 9]]}
  tarn: {max: 9, initial: 4}
buses: {grid: {price: 10}}
thermals:
""" + "".join(f"  '{name}': {{max: {most}, cost: 1}}\n" for most, name in enumerate(ODD_NAMES, start=1))


@pytest.fixture
def show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, ["show", *line.split()], catch_exceptions=False)


@pytest.fixture
def stored(case_from, tmp_path):
    def store(text=CASE, start="2027-01-04", step="week"):
        result = hydrosched.solve(case_from(text.replace("START", start).replace("STEP", step)), "extensive")
        hydrosched.write_result(result, tmp_path / "out", report=False)
        return result

    return store


def rows(page):
    header, *body = page.iter_rows(values_only=True)
    return [dict(zip(header, row, strict=True)) for row in body]


def test_a_scenario_is_one_path_with_a_value(show, stored):
    stored()
    storages = {"driest": [3, 5, 5], "wettest": [3, 15, 15], "Median": [3, 15, 14], "3": [3, 5, 13]}
    for scenario, expected in storages.items():
        records = json.loads(show(f"out schedule --scenario {scenario} --format json").stdout)
        assert [each["value"] for each in records if each["quantity"] == "storage"] == expected
    ran = show("out schedule --scenario driest --period 3 --format csv")
    assert ran.stdout.startswith(
        "period,first_day,last_day,element,block,quantity,unit,value\n3,,,lake,,storage,volume,5\n"
    )
    assert (
        ran.stderr == "The scenario ends at node 4, and has probability 10%. Its total inflow is 6 volume.\n"
    )


def test_the_other_tables_of_a_scenario(stored):
    result = stored()
    assert to_pandas(result, "violations", scenario=4).amount.tolist() == [2]
    assert to_pandas(result, "violations", scenario=3).empty
    accounts = to_pandas(result, "accounts", scenario="driest")
    assert accounts.groupby("quantity").value.sum()[["cost", "inflow"]].tolist() == [-80 + 10, 6]
    last = to_pandas(result, "water-values", scenario=4).iloc[-1]
    assert (last.value, last.value_per_mwh) == (5, 2.5)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("out schedule --scenario 2", "the node number of a leaf: 3 to 6."),
        ("out schedule --scenario -1", "no scenario '-1'"),
        ("out shadow-prices --scenario 3", "belongs to the whole tree"),
        ("out water-value-curves", "holds no policy"),
        ("out", "Name a table"),
        ("out --format xlsx", "add -o"),
        ("out schedule -o x.csv", "goes with --format xlsx"),
        ("out --format xlsx -o out/schedule.csv", "is not a workbook that hydrosched wrote"),
    ],
)
def test_what_cannot_be_shown_is_refused(show, stored, line, words):
    stored()
    ran = show(line)
    assert (ran.exit_code, ran.stdout, words in ran.stderr) == (2, "", True)


def test_without_the_inflows_only_a_leaf_can_be_named(stored):
    result = replace(stored(), outline=None)
    assert len(to_pandas(result, scenario=5)) == len(to_pandas(result))
    with pytest.raises(InputError, match="give a leaf's number"):
        to_pandas(result, scenario="driest")


@pytest.mark.parametrize(
    ("start", "step", "last_day"),
    [
        ("2027-01-04", "week", datetime(2027, 1, 10)),
        ("2027-01-04T06:00", "hour", datetime(2027, 1, 4, 6, 59)),
        ("1890-01-06", "week", "1890-01-12"),
    ],
)
def test_in_a_workbook_names_are_text_and_dates_are_dates(show, stored, start, step, last_day):
    result = stored(DATED, start, step)
    assert show("out --format xlsx -o plan.xlsx").exit_code == 0
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == [
        "summary",
        "schedule",
        "water_values",
        "accounts",
        "violations",
        "shadow_prices",
        "trace",
    ]
    assert dict(book["summary"].values)["objective"] == pytest.approx(result.objective)
    powers = [each for each in rows(book["schedule"]) if (each["period"], each["quantity"]) == (1, "power")]
    assert [(each["element"], each["mean"]) for each in powers] == list(
        zip(ODD_NAMES, range(1, 6), strict=True)
    )
    assert powers[0]["last_day"] == last_day
    assert {cell.data_type for cell in book["schedule"]["D"]} == {"s"}
    with ZipFile("plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    assert to_pandas(result).last_day[0] == to_xarray(result).last_day.values[0] == pd.Timestamp(last_day)


def test_a_workbook_is_replaced_until_somebody_else_saves_it(show, stored):
    stored()
    show("out --format xlsx -o plan.xlsx")
    assert show("out --format xlsx -o plan.xlsx --scenario 4").exit_code == 0
    book = openpyxl.load_workbook("plan.xlsx")
    assert "node 4" in dict(book["summary"].values)["scenario"]
    assert (book.sheetnames[-1], rows(book["schedule"])[0]["value"]) == ("violations", 3)
    book.properties.lastModifiedBy = "A planner"
    book.save("plan.xlsx")
    before = Path("plan.xlsx").read_bytes()
    assert (show("out --format xlsx -o plan.xlsx").exit_code, Path("plan.xlsx").read_bytes()) == (2, before)


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(show, stored, monkeypatch):
    table = to_pandas(stored())
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    show("out schedule --format xlsx -o plan.xlsx")
    _, *pages = openpyxl.load_workbook("plan.xlsx")
    assert [each.title for each in pages] == ["schedule", "schedule 2", "schedule 3"]
    assert [row["mean"] for page in pages for row in rows(page)] == table["mean"].tolist()


def test_arrays_have_their_names_and_units(stored):
    arrays = to_xarray(result := stored())
    assert arrays.storage.sel(reservoir="lake").values == pytest.approx([3, 5, 15, 13, 5, 15, 14])
    assert arrays.probability.values == pytest.approx([1, 0.2, 0.8, 0.1, 0.1, 0.2, 0.6])
    assert (arrays.power.dims, arrays.power.units) == (("node", "supplier", "block"), "MW")
    driest = to_xarray(result, scenario="driest")
    assert (driest["data"].sel(series="rain", period=2).item(), driest.node.values.tolist()) == (2, [0, 1, 4])
    levels = to_xarray(stored(DATED)).level.sel(node=0)
    assert levels.values == pytest.approx([110, np.nan], nan_ok=True)
    assert set(frames.ELEMENT_DIMENSIONS) == set(Quantity)


def test_a_result_without_a_schedule_has_empty_tables_and_only_its_tree(stored):
    result = replace(stored(), schedule=None, accounts=None, objective=None)
    assert (to_pandas(result).shape, list(to_xarray(result).data_vars)) == ((0, 13), ["data"])


@pytest.mark.parametrize(("library", "function"), [("pandas", to_pandas), ("xarray", to_xarray)])
def test_a_missing_library_is_named(stored, monkeypatch, library, function):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        function(stored())


def test_the_curves_of_a_policy_name_its_markov_states_in_every_form(show):
    shutil.copytree(FIXTURES / "memory/states", "out")
    states = [None] * 21 + (["wet"] * 21 + ["dry"] * 21) * 2
    assert [
        each["state"] for each in json.loads(show("out water-value-curves --format json").stdout)
    ] == states
    assert to_pandas(read_result("out"), "water_value_curves")["state"].tolist()[21:] == states[21:]
    assert show("out --format xlsx -o plan.xlsx").exit_code == 0
    sheet = openpyxl.load_workbook("plan.xlsx")["water_value_curves"]
    assert [each.get("state") for each in rows(sheet)] == states


@pytest.mark.parametrize("name", RELEASED)
def test_the_results_of_the_release_can_be_seen_in_every_way(show, name):
    result, written = read_result(FIXTURES / name), pd.read_csv(FIXTURES / name / "schedule.csv")
    assert to_pandas(result)["mean"].tolist() == pytest.approx(written["mean"].tolist())
    shutil.copytree(FIXTURES / name, "out")
    assert show("out --format xlsx -o plan.xlsx").exit_code == 0
    book = openpyxl.load_workbook("plan.xlsx")
    assert [each["p90"] for each in rows(book["schedule"])] == pytest.approx(written["p90"].tolist())
    assert ("water_value_curves" in book) == ("policies" in name)
    assert "an earlier release wrote it" in show("out accounts").stderr
    assert show("out schedule --scenario wettest").exit_code == 0
    arrays = to_xarray(result)
    for junction, volumes in result.schedule.carryover.items():
        assert (arrays.carryover.sel(junction=junction)[:, : volumes.shape[1]] == volumes).all()
    for arc, flows in result.schedule.flow.items():
        assert (arrays.flow.sel(waterway=arc) == flows).all()
