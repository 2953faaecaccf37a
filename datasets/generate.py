"""Write the synthetic inflows of the examples: python datasets/generate.py [FOLDER] [--seed N]"""

import argparse
import math
import random
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from statistics import NormalDist

import h5py
import numpy as np

SEED = 2027

TREE_START = date(2027, 1, 4)
TREE_PERIODS = 26
BRANCHING_PERIODS = (3, 7, 11, 17)
# Each branch's probability, and its push on the logarithm of the flow: dry, usual and wet.
BRANCHES = ((0.25, -0.35), (0.5, 0.0), (0.25, 0.35))

RECORD_START, RECORD_END = date(2001, 1, 1), date(2011, 1, 1)


def snowmelt(day: date) -> float:
    """The usual flow in m3/s: a flood in late May over a low base."""
    return 9 + 85 * math.exp(-(((day.timetuple().tm_yday - 145) / 42) ** 2))


def rainfall(day: date) -> float:
    """The usual flow in m3/s: highest in midwinter."""
    return 26 + 16 * math.cos(2 * math.pi * (day.timetuple().tm_yday - 15) / 365)


def normal(draws: random.Random) -> float:
    """By way of `random()`, the one stream that Python promises never to change."""
    return NormalDist().inv_cdf(draws.random())


def write_tree(path: Path, draws: random.Random) -> None:
    parent, probability, period, wetness = [-1], [1.0], [1], [0.0]
    node = 0
    while period[node] < TREE_PERIODS:
        for chance, push in BRANCHES if period[node] + 1 in BRANCHING_PERIODS else ((1.0, 0.0),):
            parent.append(node)
            probability.append(chance)
            period.append(period[node] + 1)
            wetness.append(0.92 * wetness[node] + push + 0.04 * normal(draws))
        node += 1
    middles = [TREE_START + timedelta(days=14 * each - 7) for each in period]
    series = {
        usual.__name__: [usual(day) * math.exp(wet) for day, wet in zip(middles, wetness, strict=True)]
        for usual in (snowmelt, rainfall)
    }
    write(path, "tree", {"parent": np.array(parent), "probability": np.array(probability)}, series)


def write_record(path: Path, draws: random.Random) -> None:
    days = [RECORD_START + timedelta(days=each) for each in range((RECORD_END - RECORD_START).days)]
    river, wetness = [], 0.0
    for day in days:
        wetness = 0.99 * wetness + 0.05 * normal(draws)
        river.append((snowmelt(day) + 0.4 * rainfall(day)) * math.exp(wetness))
    time = np.array([day.isoformat() for day in days], dtype="S10")
    write(path, "history", {"time": time}, {"river": river})


def write(
    path: Path, kind: str, datasets: Mapping[str, np.ndarray], flows: Mapping[str, list[float]]
) -> None:
    with h5py.File(path, "w") as file:
        file.attrs.update(format=1, kind=kind, source="synthetic, from datasets/generate.py")
        for name, values in datasets.items():
            file.create_dataset(name, data=values, compression="gzip")
        for name, flow in flows.items():
            series = file.create_dataset(f"series/{name}", data=np.round(flow, 2), compression="gzip")
            series.attrs["units"] = "m3/s"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the synthetic inflows of the examples.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    write_tree(arguments.folder / "cascade_tree.h5", random.Random(arguments.seed))
    write_record(arguments.folder / "daily_record.h5", random.Random(arguments.seed))


if __name__ == "__main__":
    main()
