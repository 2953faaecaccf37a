"""The reference cases and their known optima, which lie beside the checkout."""

import os
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from hydrosched import load_case
from hydrosched.model.case import Case
from hydrosched.model.tree import Tree

FOLDER = Path(os.environ.get("HYDROSCHED_CASES", Path(__file__).resolve().parents[2] / "shared" / "cases"))


@cache
def expected() -> dict[str, dict]:
    if not (FOLDER / "expected.yaml").is_file():
        sys.exit(
            f"There is no expected.yaml in {FOLDER}. Set HYDROSCHED_CASES to the folder of reference cases."
        )
    return yaml.safe_load((FOLDER / "expected.yaml").read_text(encoding="utf-8"))


def convex() -> list[str]:
    return [name for name, known in expected().items() if known.get("class") in ("linear", "quadratic")]


def load(name: str) -> Case:
    expected()  # which says what to do if the folder is not there
    return load_case(FOLDER / f"{name}.yaml")


def error(name: str, objective: float) -> float:
    """How far above the known optimum, as a share of it."""
    optimum = expected()[name]["objective"]
    return (objective - optimum) / max(1.0, abs(optimum))


def thinned(case: Case, every: int) -> Case:
    """The case on every so many of its scenarios, whose probabilities keep their proportions."""
    tree = case.nodes()
    leaves = np.flatnonzero(tree.is_leaf)[::every]
    reach = np.zeros(tree.size)
    reach[leaves] = tree.reach[leaves] / tree.reach[leaves].sum()
    for level in reversed(tree.levels[1:]):
        np.add.at(reach, tree.parent[level], reach[level])
    kept = np.flatnonzero(reach)
    parent = tree.parent[kept]
    shape = Tree(
        parent=np.where(parent < 0, -1, np.searchsorted(kept, parent)),
        probability=reach[kept] / np.where(parent < 0, reach[kept], reach[parent]),
        depth=tree.depth[kept],
    )
    return replace(case, tree=tree.data_on(shape, kept))
