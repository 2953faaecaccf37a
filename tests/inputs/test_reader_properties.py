"""Any input gives a sound case or a clear error."""

import copy
import dataclasses
import os
from collections.abc import Mapping

import h5py
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrosched.inputs.case import load_case
from hydrosched.model.errors import InputError
from hydrosched.model.series import Series

EXAMPLES = int(os.environ.get("HYDROSCHED_EXAMPLES", "100"))
QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=EXAMPLES)

TEXT = """
format: 1
units: {volume: hm3, flow: m3/s}
horizon: {start: 2027-01-31, step: month, periods: 2, hours: [1, 2], discount: 0.9, cyclic: false}
blocks: {day: [0.5, 0.4], night: [0.5, 0.6]}
tree:
  nodes:
  - {name: now, data: {rain: 1}}
  - {name: wet, parent: now, probability: 0.5, data: {rain: 3}}
  - {name: dry, parent: now, probability: 0.5, data: {rain: 0}}
reservoirs:
  lake:
    min: {monthly: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]}
    max: 9
    initial: 5
    inflow: {data: rain, scale: {blocks: {day: 1, night: 2}}}
    target: {value: 4, weight: 1}
    final: {min: 2, max: 8, penalty: 1, value: 1}
junctions: {pond: {carryover: [{from: night, to: day, max: 1}]}}
plants:
  a: {from: lake, to: pond, bus: town, planes: [{flow: 1, storage: 1}], baseload: true}
  b: {from: pond, bus: town, power: flow * end(lake), min_flow: 1, max_flow: 2}
pumps: {lift: {from: pond, to: lake, bus: town, consumption: 1}}
channels: {river: {from: lake, delay: 1, in_transit: [1]}}
buses: {town: {marginal_cost: [[0, 1], [1, 2]], load_shape: {day: [1]}}, market: {price: 1}}
thermals: {gas: {bus: town, max: 1}}
lines: {tie: {from: town, to: market, min: -1}}
constraints: {fish: {flow: {river: 1}, min: 1, penalty: 1}}
risk: {weight: 0.5, tail: 0.5}
solve: {algorithm: ph, ph: {rho: 1}}
"""
CASE = yaml.safe_load(TEXT)
STAGEWISE = CASE | {
    "tree": {"stagewise": [[{"data": {"rain": 1}}], [{"probability": 1, "data": {"rain": 2}}]]}
}

NUMBERS = st.sampled_from([0, 1, 2, -1, 0.5, 1e308, np.inf, -np.inf, np.nan])
WORDS = st.sampled_from(["lake", "day", "now", "rain", "data", "scale", "max", "nodes", "file", "basin", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | NUMBERS | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=3,
)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    path = tmp_path_factory.mktemp("properties")
    (path / "basin.yaml").write_text(TEXT)
    load_case(path / "basin.yaml")
    return path


def spots(value):
    """Every container and key under `value`."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from spots(value[key])


def check_sound(value, tree, key=""):
    if isinstance(value, Series):
        assert np.isfinite(value.table(tree)).all() or key[:3] in ("min", "max")
        assert not np.isnan(value.table(tree)).any()
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            check_sound(getattr(value, field.name), tree, field.name)
        for low, high in ("min", "max"), ("min_flow", "max_flow"):
            if hasattr(value, low):
                assert np.all(getattr(value, low).table(tree) <= getattr(value, high).table(tree))
    elif isinstance(value, Mapping | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            assert each is not None
            check_sound(each, tree)


def check(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        case = load_case(path)
    except InputError as error:
        assert error.problems[0].file and all(problem.message for problem in error.problems)
        return
    tree = case.nodes()
    check_sound(case.basin, tree)
    assert (case.horizon.hours > 0).all() and (case.block_shares(tree) >= 0).all()
    assert np.bincount(tree.depth, tree.reach) == pytest.approx(np.ones(case.horizon.periods))


@QUICK
@given(st.data(), st.sampled_from([CASE, STAGEWISE]), st.booleans())
def test_spoilt_values(scratch, data, case, overlaid):
    case = copy.deepcopy(case)
    for _ in range(data.draw(st.integers(1, 2))):
        found = list(spots(case))
        container, key = found[data.draw(st.integers(0, len(found) - 1))]
        if isinstance(key, str) and data.draw(st.integers(0, 4)) == 4:
            container[key + "x"] = container.pop(key)
        else:
            container[key] = data.draw(VALUES)
    check(scratch / "case.yaml", yaml.safe_dump(case | {"basin": "basin.yaml" if overlaid else None}))


@QUICK
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 8),
    st.binary(max_size=3) | st.text("\n\t :,-[]{}&*!|>'\"#%?\\U0", max_size=4).map(str.encode),
)
def test_spoilt_bytes(scratch, start, length, inserted):
    check(scratch / "case.yaml", TEXT[:start].encode() + inserted + TEXT[start + length :].encode())


DATES = st.sampled_from([b"2027-01-01", b"2027-02-28", b"2027-04-01", b"0001-01-01", b"9999-12-31", b"x"])
ARRAYS = (
    NUMBERS
    | st.lists(NUMBERS, max_size=3)
    | st.lists(st.tuples(NUMBERS, NUMBERS), max_size=3)
    | st.lists(DATES, min_size=1, max_size=5)
)
FILES = {
    "tree": {"parent": [-1, 0, 0], "probability": [1, 0.5, 0.5], "series/rain": [1, 2, 3]},
    "stagewise": {"probability": [[1, 0], [0.5, 0.5]], "series/rain": [[1, 2], [3, 4]]},
    "history": {"time": [b"2027-01-01", b"2027-02-01", b"2027-03-01"], "series/rain": [1, 2, 3]},
}


@QUICK
@given(st.data(), st.sampled_from(list(FILES)))
def test_spoilt_datasets(scratch, data, kind):
    spoilt = {data.draw(st.sampled_from(list(FILES[kind]))): data.draw(ARRAYS)}
    with h5py.File(scratch / "tree.h5", "w") as file:
        file.attrs.update(format=1, kind=kind)
        file.update(FILES[kind] | spoilt)
    check(scratch / "case.yaml", "basin: basin.yaml\ntree: {file: tree.h5}")
