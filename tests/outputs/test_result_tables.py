import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from hydrosched.model.horizon import Horizon
from hydrosched.model.tree import StagewiseTree
from hydrosched.outputs.cells import csv_cell
from hydrosched.outputs.misses import misses
from hydrosched.outputs.noise import clean_decisions
from hydrosched.outputs.runs import tables
from hydrosched.outputs.statistics import STATISTICS, period_statistics
from hydrosched.outputs.text import counted, json_text, readable


def figures(text, **wanted):
    (row,) = [row for row in csv.DictReader(io.StringIO(text)) if wanted.items() <= row.items()]
    return [float(row[name]) for name in STATISTICS]


def test_schedule_begins_with_what_to_do_now(result):
    assert tables.schedule_csv(result).splitlines()[:2] == [
        "period,first_day,last_day,element,block,quantity,unit,mean,min,p10,p50,p90,max",
        "1,2028-01-01,2028-01-31,Lac Léman,,storage,kaf,30,30,30,30,30,30",
    ]


def test_statistics_are_weighted_by_the_probability_of_reaching_a_node(result):
    text = tables.schedule_csv(result)
    assert figures(text, period="2", last_day="2028-02-29", element="Lac Léman") == [18, 10, 10, 20, 20, 20]
    # 1, 5 and 9 with probabilities 0.05, 0.2 and 0.75.
    assert figures(text, period="3", element="Lac Léman") == [7.8, 1, 5, 9, 9, 9]


def test_every_quantity_has_its_rows(result):
    text = tables.schedule_csv(result)
    assert figures(text, period="1", quantity="power", block="peak", unit="MW")[0] == 100
    assert figures(text, period="1", quantity="carryover_2", element="pond")[0] == 3
    assert figures(text, period="1", quantity="price", block="off, peak")[0] == 30
    assert len(text.splitlines()) == 1 + 3 * (2 + 4 + 2 + 2 + 2)


def test_quantiles_of_equal_outcomes_do_not_depend_on_rounding():
    tree = StagewiseTree((np.ones(1), np.full(10, 0.1))).expand()
    values = np.array([[0.0, 7, 3, 10, 1, 9, 2, 8, 4, 6, 5]])
    assert period_statistics(tree, values)[1, 0] == pytest.approx([5.5, 1, 1, 5, 9, 10])


def test_a_node_of_probability_zero_counts_only_in_the_extremes():
    tree = StagewiseTree((np.ones(1), np.array([0.0, 1.0, 0.0]))).expand()
    assert period_statistics(tree, np.array([[0.0, -9, 4, 9]]))[1, 0].tolist() == [4, -9, 4, 4, 4, 9]


def test_noise_reads_as_zero(result):
    text = tables.schedule_csv(result)
    assert figures(text, period="2", element="turbine", quantity="flow", block="off, peak") == [0] * 6
    assert figures(text, period="1", element="'=SUM(A1)", block="peak") == [0] * 6
    assert ",-0," not in text


def test_an_idle_spillway_reads_as_zero_but_a_small_pipe_does_not():
    flows = {"river": [2e4, 1e4], "spillway": [4e-6, 3e-5], "pipe": [0.002, 0.001]}
    cleaned = clean_decisions({name: np.array(values) for name, values in flows.items()})
    assert {name: values.tolist() for name, values in cleaned.items()} == flows | {"spillway": [0, 0]}


def test_a_huge_water_value_does_not_turn_a_small_one_into_noise(result):
    text = tables.water_values_csv(result)
    assert text.startswith("period,first_day,last_day,reservoir,unit,mean,min,p10,p50,p90,max\n")
    assert figures(text, period="3", reservoir="Lac Léman", unit="per kaf")[1:] == [0, 0, 0, 0.25, 1e7]
    assert figures(text, period="1", reservoir="A/B 100%")[0] == -4


def test_days_are_empty_without_a_calendar(result):
    undated = replace(result, horizon=Horizon(np.ones(3)))
    assert tables.schedule_csv(undated).splitlines()[1].startswith("1,,,Lac Léman,")


def test_violations_have_a_row_for_each_place(result):
    assert tables.violations_csv(result).splitlines() == [
        "kind,element,constraint,period,node,block,probability,amount,unit",
        "soft,fish,min,2,0,peak,0.2,1,cfs",
        'soft,fish,min,2,0,"off, peak",0.2,2,cfs',
        'soft,fish,min,3,3,"off, peak",0.2,3,cfs',
        "soft,fish,min,3,4,peak,0.05,4,cfs",
        "hard,Lac Léman,final.min,3,4,,0.05,0.3,kaf",
    ]


def test_a_scenario_that_misses_a_limit_often_counts_once(result):
    hard, soft = misses(result.tree, result.violations)
    assert (hard.element, hard.periods, hard.probability) == ("Lac Léman", (3,), pytest.approx(0.05))
    assert (soft.periods, soft.probability, soft.worst) == ((2, 3), pytest.approx(0.25), 4)


def test_trace_keeps_every_digit_and_leaves_the_unknown_empty(result):
    assert tables.trace_csv(result).splitlines() == [
        "iteration,seconds,objective,bound,gap,violation,step",
        "1,0.25,1234.56789012345,,,,",
        "2,0.5,1000,900,0.1,,0.75",
    ]


@pytest.mark.parametrize("name", ["=SUM(A1)", "+1", "-1", "@cmd", " =1", "\t=1", '=A("x",1)'])
def test_a_formula_stays_text(name):
    assert next(csv.reader([csv_cell(name)])) == ["'" + name]


@pytest.mark.parametrize("name", ["a,b", 'the "big" lake', "two\nlines", "a;=1", "north-east"])
def test_other_names_come_back_unchanged(name):
    assert list(csv.reader(io.StringIO(csv_cell(name) + ",1"))) == [[name, "1"]]


def test_json_is_strict():
    text = json_text({"a": [np.nan, -np.inf], "b": np.int64(3), "c": np.array([np.inf, 1.5]), "d": np.True_})
    assert json.loads(text) == {"a": [None, None], "b": 3, "c": [None, 1.5], "d": True}


@pytest.mark.parametrize(
    ("number", "text"),
    [(1573680966.9, "1,573,680,967"), (49.9999999, "50"), (-0.00123456, "-0.0012346"), (-0.0, "0")]
    + [(1200.0, "1,200"), (None, "unknown"), (np.inf, "inf")],
)
def test_numbers_for_people(number, text):
    assert readable(number) == text


def test_counts_of_any_size():
    assert [counted(each, "node") for each in (1, 6807, 10**5000)] == [
        "1 node",
        "6,807 nodes",
        "1.00e+5000 nodes",
    ]
