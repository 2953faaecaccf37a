import json
from pathlib import Path

import h5py
import pytest

STORED = Path(__file__).parents[1] / "fixtures" / "format_1"

# All the water first: gas costs 0.25 × 6 × 60 = 90 in the dry branch, which also ends 2 short for 2.5.
GREEDY = {
    "storage/lake": [4, 0, 4],
    "flow/turbine": [[10], [4], [10]],
    "power/turbine": [[10], [4], [10]],
    "power/gas": [[0], [6], [0]],
}


@pytest.fixture
def audit(run):
    def audit(changes, *flags, **attributes):
        with h5py.File("theirs.h5", "w") as file:
            file.attrs.update(attributes)
            file.update({name: values for name, values in (GREEDY | changes).items() if values is not None})
        return run("audit", "case.yaml", "theirs.h5", *flags)

    return audit


def test_a_feasible_schedule_is_costed_from_its_decisions_alone(audit):
    ran = audit({}, "--json")
    short = {"kind": "soft", "element": "lake", "constraint": "final.min", "periods": [2]}
    assert ran.exit_code == 0
    assert json.loads(ran.stdout) == {
        "case": "paper",
        "feasible": True,
        "objective": 92.5,
        "max_violation": 0,
        "violations": [short | {"probability": 0.25, "worst": 2, "unit": "volume"}],
    }


def test_water_from_nowhere_is_not_feasible(audit):
    ran = audit({"storage/lake": [4, 0, 7]})
    assert ran.exit_code == 3
    assert "not feasible" in ran.stdout
    assert "lake balance hard 2 75% 3 volume" in " ".join(ran.stdout.split())


def test_a_schedule_with_a_hole_is_not_feasible(audit):
    ran = audit({"power/gas": [0, float("nan"), 0]}, "--json")
    findings = json.loads(ran.stdout)
    assert (ran.exit_code, findings["feasible"], findings["objective"]) == (3, False, None)


def test_formulas_are_audited(audit, edit_case):
    edit_case("efficiency: 1", "power: sqrt(flow^2)")
    assert audit({}).exit_code == 0
    edit_case("sqrt(flow^2)", "flow * end(lake)")
    assert audit({}).exit_code == 3


def test_a_stored_solution_of_format_1_is_still_audited(run):
    ran = run("audit", "case.yaml", STORED / "paper" / "solution.h5", "--json")
    assert (ran.exit_code, json.loads(ran.stdout)["objective"]) == (0, pytest.approx(62.5))


@pytest.mark.parametrize(
    ("changes", "complaints"),
    [
        ({"power/gas": None, "storage/lake": [1, 2]}, ["/power/gas: this dataset is missing", "shape (2,)"]),
        ({"flow/turbin": [1, 2, 3]}, ["did you mean 'turbine'?"]),
        ({"storage/lake": ["a", "b", "c"]}, ["must hold numbers"]),
        ({"blocks": ["peak"]}, ["lists peak, but the case has all"]),
        ({"tree/parent": [-1, 0]}, ["has 2 nodes, but the case's tree has 3"]),
        ({"tree/probability": [1, 0.75, 0.25]}, ["is 0.75 at node 1, but 0.25"]),
        (dict.fromkeys(GREEDY), ["holds no schedule"]),
    ],
)
def test_a_file_that_does_not_fit_the_case_is_refused(audit, changes, complaints):
    ran = audit(changes)
    assert ran.exit_code == 2
    assert all(each in ran.stderr for each in complaints)


@pytest.mark.parametrize(
    ("attributes", "complaint"), [({"format": 2}, "format 2"), ({"flow_unit": "cfs"}, "cfs")]
)
def test_another_format_or_unit_is_refused(audit, attributes, complaint):
    ran = audit({}, **attributes)
    assert ran.exit_code == 2
    assert complaint in ran.stderr
