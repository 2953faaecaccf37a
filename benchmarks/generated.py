"""Seeded cases far larger than the reference ones, written as a user's files would be."""

from pathlib import Path

import h5py
import numpy as np
import yaml

from benchmarks import reference
from hydrosched.model.arrays import Floats, Integers

_SEASON = [0.5, 0.6, 0.9, 1.6, 2.4, 2.0, 1.1, 0.6, 0.5, 0.6, 0.6, 0.6]


def deep_tree(folder: Path) -> Path:
    """The sierra basin on 50,665 nodes. A child follows its parent's flows in sierra_large, with noise."""
    source, random = reference.load("sierra_large").nodes(), np.random.default_rng(0)
    parent, depth = _branching([3] * 6 + [4], len(source.levels))
    children = np.argsort(source.parent, kind="stable")
    first = np.searchsorted(source.parent[children], np.arange(source.size + 1))
    origin = np.full(len(parent), source.levels[0][0])
    for node in range(1, len(parent)):
        above = origin[parent[node]]
        origin[node] = children[random.integers(first[above], first[above + 1])]
    noise = random.uniform(0.9, 1.3, len(parent)) ** (depth > 0)
    _write_tree(
        folder / "deep.h5", parent, {name: each[origin] * noise for name, each in source.data.items()}
    )
    case = {"name": "deep", "basin": str(reference.FOLDER / "sierra.yaml"), "tree": {"file": "deep.h5"}}
    return _write_case(folder / "deep.yaml", case)


def wide_basin(folder: Path, lakes: int = 160) -> Path:
    """Invented: rivers of twenty lakes on one grid, so that every storage bears on all others. 508 nodes."""
    random, (parent, depth) = np.random.default_rng(0), _branching([3, 3, 1, 1, 1, 4], 19)
    rivers = [f"river_{each}" for each in range(-(-lakes // 20))]
    wetness = np.zeros((len(parent), len(rivers)))
    for node in range(1, len(parent)):
        shock = 0.25 * random.standard_normal() + 0.15 * random.standard_normal(len(rivers))
        wetness[node] = 0.7 * wetness[parent[node]] + shock
    flows = np.take(_SEASON, depth % 12)[:, None] * np.exp(wetness)
    _write_tree(folder / "wide.h5", parent, dict(zip(rivers, flows.T, strict=True)))

    reservoirs, plants, channels = {}, {}, {}
    through, mean_power = random.uniform(2, 20, lakes), 0.0
    for lake, own in enumerate(through.tolist()):
        below = lake + int(random.integers(1, 4))
        ends, flow = {"from": f"lake_{lake}"}, float(through[lake])
        if below // 20 == lake // 20 and below < lakes:
            ends["to"] = f"lake_{below}"
            through[below] += flow
        size, efficiency = flow * random.uniform(2, 15), random.uniform(0.3, 1.5)
        reservoirs[f"lake_{lake}"] = {
            "min": 0.1 * size,
            "max": size,
            "initial": 0.55 * size,
            "final": {"min": 0.45 * size, "penalty": 900_000},
            "inflow": {"data": rivers[lake // 20], "scale": own},
        }
        plants[f"plant_{lake}"] = ends | {"max_flow": flow * random.uniform(1.2, 2), "efficiency": efficiency}
        channels[f"spillway_{lake}"] = ends | {"min_flow": 0.02 * flow}
        mean_power += flow * efficiency
    curve = [[0, 12], [0.4, 22], [0.8, 38], [1.2, 70], [1.6, 140], [2.2, 400]]
    grid = {
        "load": {"blocks": {"peak": 2.4 * mean_power, "shoulder": 2 * mean_power, "night": 1.5 * mean_power}},
        "marginal_cost": [[share * mean_power, price] for share, price in curve],
    }
    case = {
        "name": "wide",
        "horizon": {"start": "2027-01-01", "step": "month", "periods": 19},
        "blocks": {"peak": 0.3, "shoulder": 0.35, "night": 0.35},
        "tree": {"file": "wide.h5"},
        "reservoirs": reservoirs,
        "plants": plants,
        "channels": channels,
        "buses": {"grid": grid},
    }
    return _write_case(folder / "wide.yaml", case)


def _branching(branches: list[int], periods: int) -> tuple[Integers, Integers]:
    """Each node's parent and depth. `branches` is for period 2 and on; after it there is one."""
    parent, depth, level = [-1], [0], range(1)
    for period in range(1, periods):
        count = branches[period - 1] if period <= len(branches) else 1
        parent += np.repeat(level, count).tolist()
        level = range(len(depth), len(parent))
        depth += [period] * len(level)
    return np.array(parent), np.array(depth)


def _write_tree(path: Path, parent: Integers, series: dict[str, Floats]) -> None:
    with h5py.File(path, "w") as file:
        file.attrs.update(format=1, kind="tree")
        file["parent"], file["probability"] = parent, 1 / np.bincount(parent + 1)[parent + 1]
        for name, values in series.items():
            file[f"series/{name}"] = values


def _write_case(path: Path, case: dict[str, object]) -> Path:
    path.write_text(yaml.safe_dump(case, sort_keys=False), encoding="utf-8")
    return path
