"""The reference cases and their known optima, which lie beside the checkout."""

import os
import sys
from functools import cache
from pathlib import Path

import yaml

from hydrosched import load_case
from hydrosched.model.case import Case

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
