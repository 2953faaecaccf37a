"""Trees written in YAML."""

import pytest
from pytest import approx

READ_RAIN = "horizon: {periods: 2}\nreservoirs: {lake: {inflow: {data: rain}}}\n"
ROOT = "{name: now, data: {rain: 0}}"


def test_nodes_keep_their_order(folder, caplog):
    tree = folder.load_run(f"""{READ_RAIN}
tree:
  nodes:
  - {{name: wet, parent: 010, probability: 0.333, data: {{rain: 9}}}}
  - {{name: 010, data: {{rain: 5}}}}
  - {{name: dry, parent: 010, probability: 0.666, data: {{rain: 1}}}}
  - {{name: flood, parent: 010, probability: 0, data: {{rain: 99}}}}
""").tree
    assert (tree.parent.tolist(), tree.period.tolist()) == ([1, -1, 1, 1], [2, 1, 2, 2])
    assert tree.probability == approx([1 / 3, 1, 2 / 3, 0], abs=1e-15)
    assert tree.data["rain"].tolist() == [9, 5, 1, 99]
    assert "children of node '010' sum to 0.999" in caplog.text


def test_stagewise_outcomes_are_equal_by_default_and_those_of_probability_0_stay(folder):
    folder.write("tree.yaml", "stagewise: [[{}], [{}, {}, {}, {}], [{probability: 0}, {probability: 1}]]")
    tree = folder.load_run("tree: tree.yaml").tree
    assert [each.tolist() for each in tree.probability] == [[1], [0.25] * 4, [0, 1]]


def test_a_series_that_nothing_reads_is_dropped_with_a_warning(folder, caplog):
    case = folder.load_run(
        READ_RAIN + "tree: {stagewise: [[{data: {rain: 1, snow: 1}}], [{data: {rain: 2}}]]}"
    )
    assert list(case.tree.data) == ["rain"]
    assert "nothing reads the series snow" in caplog.text


def test_a_problem_in_a_tree_file_is_placed_there(folder):
    folder.write("tree.yaml", "stagewise:\n- [{}]\n- [{}]\n- [{probabilty: 1}]")
    problem = folder.run_problem("tree: tree.yaml")
    assert (problem.file, problem.line, problem.key) == ("tree.yaml", 4, "stagewise[3][1].probabilty")


@pytest.mark.parametrize(
    ("tree", "words"),
    [
        ("{}", "needs one of"),
        ("absent.yaml", "no file"),
        ("{file: basin.yaml}", "not an HDF5 file"),
        (f"{{nodes: [{ROOT}]}}", "'now' is a leaf in period 1"),
        (f"{{nodes: [{ROOT}, {{name: a, parent: now}}, {{parent: a}}]}}", "leaf in period 3"),
        (f"{{nodes: [{ROOT}, {{name: a}}]}}", "one root"),
        (f"{{nodes: [{ROOT}, {{name: now, parent: now}}]}}", "has this name too"),
        (f"{{nodes: [{ROOT}, {{parent: noww}}]}}", "did you mean 'now'"),
        (f"{{nodes: [{ROOT}, {{name: a, parent: b}}, {{name: b, parent: a}}]}}", "cycle"),
        ("{nodes: [{name: a, parent: a}]}", "cycle"),
        (f"{{nodes: [{ROOT}, {{parent: now}}]}}", "no value of 'rain'"),
        (f"{{nodes: [{ROOT}, {{parent: now, probability: 0.9, data: {{rain: 1}}}}]}}", "sum to 0.9"),
        (f"{{nodes: [{ROOT}, {{parent: now, probability: -1, data: {{rain: 1}}}}]}}", "at least 0"),
        ("{nodes: [{name: a, probability: 0.5, data: &d {rain: 1}}, {parent: a, data: *d}]}", "root"),
        ("{stagewise: [[&o {data: {rain: 1}}]]}", "has 1 periods"),
        ("{stagewise: [[&o {data: {rain: 1}}, *o], [*o]]}", "period 1 has 2 outcomes"),
        ("{stagewise: [[{data: {rain: 1}}], []]}", "empty"),
        ("{stagewise: [[{data: {rain: 1}}], [{data: {rain: 1,5}}]]}", "comma"),
    ],
)
def test_a_faulty_tree(folder, tree, words):
    assert words in folder.run_problem(f"{READ_RAIN}tree: {tree}").message
