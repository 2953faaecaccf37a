"""The examples of the catalogue that have one scenario, each put on a tree, on every algorithm.

With branches that are alike, the answer on paper must stay. With branches that differ, each algorithm must
find what HiGHS or Clarabel finds for the deterministic equivalent.
"""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from catalogue import CATALOGUE

from hydrosched import load_case, solve
from hydrosched.engine.algorithms import ALGORITHMS, refusals
from hydrosched.model.series import Series
from hydrosched.model.tree import StagewiseTree

# Periods 2 and 3 have two outcomes each. These are their chances, and their factors on money and on amounts.
CHANCES, DEARER, LARGER = (0.3, 0.7), (2.5, 0.5), (0.9, 1.2)
MONEY = {"buses": "price", "thermals": "cost"}
AMOUNTS = {"reservoirs": "inflow", "junctions": "inflow", "buses": "load"}


def on_tree(case, is_explicit):
    """With the same data in both outcomes of a period, beside two series that nothing reads yet."""
    path, periods = case.nodes(), range(case.horizon.periods)

    def by_period(pair):
        return tuple(np.array(pair if period in (1, 2) else [1.0]) for period in periods)

    chances = by_period(CHANCES)
    data = {
        name: tuple(np.full(len(chances[period]), values[path.levels[period][0]]) for period in periods)
        for name, values in path.data.items()
    }
    tree = StagewiseTree(chances, {**data, "dearer": by_period(DEARER), "larger": by_period(LARGER)})
    return replace(case, tree=replace(tree.expand(), graph=None, outcome=None) if is_explicit else tree)


def thrice(path):
    """A case of one period, over three: as it is, or with three times the water if that is too little."""
    text = yaml.safe_load(path.read_text(encoding="utf-8"))
    if "tree" in text:
        text["tree"] = {"stagewise": [[{"data": text["tree"]["nodes"][0]["data"]}]] * 3}
    path.write_text(json.dumps(text, default=str), encoding="utf-8")
    longer = load_case(path, ["horizon.periods=3"])
    if exactly(longer).status == "optimal":
        return longer
    lakes = {name: replace(each, initial=3 * each.initial) for name, each in longer.basin.reservoirs.items()}
    return replace(longer, basin=replace(longer.basin, reservoirs=lakes))


def scaled_by(case, series, keys):
    def changed(element, key):
        given = getattr(element, key)
        return element if given is None else replace(element, **{key: given * Series.of(1.0, series)})

    sections = {
        section: {name: changed(each, key) for name, each in getattr(case.basin, section).items()}
        for section, key in keys.items()
    }
    return replace(case, basin=replace(case.basin, **sections))


def exactly(case):
    return solve(case, "extensive", tolerance=1e-8, workers=1, accounts=False)


def lacks_a_tree(example):
    """A cyclic horizon can have none."""
    keys = [yaml.safe_load(each) or {} for each in (example.text, example.basin)]
    tree = next((each["tree"] for each in keys if "tree" in each), None)
    is_one_node = isinstance(tree, dict) and len(tree.get("nodes") or ()) == 1
    return (tree is None or is_one_node) and not any(each.get("horizon", {}).get("cyclic") for each in keys)


@pytest.mark.parametrize("name", [name for name, each in CATALOGUE.items() if lacks_a_tree(each)])
def test_answer_on_a_tree(name, case_from, tmp_path):
    example, is_explicit = CATALOGUE[name], len(name) % 2 == 0
    case = example.load(case_from, tmp_path)
    if case.horizon.periods == 1:
        case = on_tree(thrice(tmp_path / "case.yaml"), is_explicit)
    else:
        case = on_tree(case, is_explicit)
        assert exactly(case).objective == pytest.approx(example.objective, rel=1e-7, abs=1e-7)

    # Some examples have no room for other amounts, and in one a cheaper thermal would earn without end.
    priced = scaled_by(case, "dearer", MONEY)
    variants = scaled_by(priced, "larger", AMOUNTS), priced, scaled_by(case, "larger", AMOUNTS)
    for case in variants:
        if (peer := exactly(case)).status == "optimal":
            break
    assert peer.status == "optimal" and peer.tree.scenarios > 1
    wrong, size = {}, max(1.0, abs(peer.objective))
    for algorithm in (each for each in ALGORITHMS if each != "extensive" and not refusals(case)[each]):
        result = solve(case, algorithm, workers=1, accounts=False)
        allowed = (result.options["tolerance"] + 1e-7) * size
        if result.status != "optimal" or abs(result.objective - peer.objective) > allowed:
            wrong[algorithm] = result.status, result.objective
        elif result.bound > peer.objective + 1e-8 * size:
            wrong[algorithm] = "bound", result.bound
    assert wrong == {}, f"the optimum is {peer.objective}"
