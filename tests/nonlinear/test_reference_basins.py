"""elf on the reference cases, against optima that other solvers found."""

import pytest
import yaml

from benchmarks.random_cases import random_case
from hydrosched import load_case, solve

METHODS = [{}, {"step": "curvilinear"}, {"linear_solver": "cg"}]
# Loaded by path, since the folder of another test is not on the import path.


def known(name, folder):
    return yaml.safe_load((folder / "expected.yaml").read_text())[name]["objective"]


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("name", ["five_reservoirs", "great_lakes"])
def test_local_optimum(name, options, shared_cases):
    result = solve(load_case(shared_cases / f"{name}.yaml"), options=options)
    assert (result.status, result.algorithm) == ("local", "elf")
    assert result.max_violation <= 1e-6
    assert result.objective == pytest.approx(known(name, shared_cases), rel=1e-6)


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("name", ["first_steps", "valley", "every_key"])
def test_proven_optimum(name, options, shared_cases):
    result, optimum = (
        solve(load_case(shared_cases / f"{name}.yaml"), "elf", options=options),
        known(name, shared_cases),
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.bound <= optimum + 1e-7 * abs(optimum)


def test_five_reservoirs_with_a_branching_tree(shared_cases, case_from):
    """Every fourth period the inflows turn to 0.75 or 1 times their own; benchmarks.nonlinear runs IPOPT."""
    path = shared_cases / "five_reservoirs.yaml"
    nodes = level = [{"name": "n", "data": {"wet": 1.0}}]
    for depth in range(1, 23):
        level = [
            {
                "name": f"{node['name']}{k}",
                "parent": node["name"],
                "probability": 1 / len(ways),
                "data": {"wet": wet},
            }
            for node in level
            for ways in [[0.75, 1.0] if depth % 4 == 3 else [node["data"]["wet"]]]
            for k, wet in enumerate(ways)
        ]
        nodes = nodes + level
    reservoirs = yaml.safe_load(path.read_text())["reservoirs"]
    inflows = {
        name: {"inflow": {"data": "wet", "scale": each["inflow"]}} for name, each in reservoirs.items()
    }
    result = solve(
        case_from(yaml.safe_dump({"basin": str(path), "tree": {"nodes": nodes}, "reservoirs": inflows}))
    )
    assert result.status == "local"
    assert result.objective == pytest.approx(-1422.241473, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_random_convex_cases_against_the_whole_tree(seed, case_from):
    text = random_case(seed, 1, True) | {"risk": None}
    case = case_from(yaml.safe_dump(text, sort_keys=False))
    whole, ours = solve(case, "extensive"), solve(case, "elf")
    assert ours.status == whole.status
    if whole.status == "optimal":
        assert ours.objective == pytest.approx(whole.objective, rel=2e-6, abs=2e-6)
