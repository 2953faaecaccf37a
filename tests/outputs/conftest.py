from datetime import date

import numpy as np
import pytest

from hydrosched.model.horizon import Horizon
from hydrosched.model.result import Result, Status, Violation
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree
from hydrosched.model.units import Units


@pytest.fixture
def result():
    """Three periods, two branches and a root that is not node 0. Reach: 0.2, 1, 0.8, 0.2, 0.05, 0.75.

    tests/fixtures/format_1/handmade is this result as first released, so its numbers must not change.
    """
    tree = Tree(
        parent=np.array([1, -1, 1, 0, 2, 2]),
        probability=np.array([0.2, 1, 0.8, 1, 0.0625, 0.9375]),
        depth=np.array([1, 0, 1, 2, 2, 2]),
        data={"rain/snow": np.array([1.0, 2, 3, 4, 5, 6])},
    )
    by_block = np.array([[10, 3e-9], [50, -3e-9], [20, 3e-9], [1, 0], [2, 0], [3, 0]])
    schedule = Schedule(
        storage={"Lac Léman": np.array([10.0, 30, 20, 5, 1, 9]), "A/B 100%": np.full(6, 7.0)},
        flow={"turbine": by_block, "=SUM(A1)": np.full((6, 2), 2e-9)},
        power={"turbine": 2 * by_block},
        carryover={"pond": np.arange(12.0).reshape(6, 2)},
        water_value={"Lac Léman": np.array([100.0, 60, 50, 0.25, 1e7, 1e-9]), "A/B 100%": np.full(6, -4.0)},
        price={"grid": np.tile([80.0, 30.0], (6, 1))},
    )
    return Result(
        version="0.1.0",
        case="Rhône",
        status=Status.LIMIT,
        algorithm="interior",
        options={"tolerance": 1e-6, "time_limit": None},
        objective=1000.0,
        bound=900.0,
        gap=0.1,
        max_violation=0.01,
        iterations=2,
        seconds=0.5,
        nodes=6,
        inputs={"case.yaml": "ab" * 32},
        message="out of time",
        details={"objective_interval": [990.0, 1010.0]},
        horizon=Horizon(
            hours=np.array([744.0, 696, 744]),
            dates=(date(2028, 1, 1), date(2028, 2, 1), date(2028, 3, 1), date(2028, 4, 1)),
            discount=0.99,
        ),
        units=Units("kaf", "cfs"),
        blocks=("peak", "off, peak"),
        tree=tree,
        schedule=schedule,
        violations=(
            Violation(
                "soft",
                "fish",
                "min",
                "cfs",
                np.array([0, 0, 3, 4]),
                np.array([0, 1, 1, 0]),
                np.arange(1.0, 5),
            ),
            Violation("hard", "Lac Léman", "final.min", "kaf", np.array([4]), None, np.array([0.3])),
        ),
        trace=(
            {"iteration": 1, "seconds": 0.25, "objective": 1234.56789012345, "bound": None},
            {"iteration": 2, "seconds": 0.5, "objective": 1000.0, "bound": 900.0, "gap": 0.1, "step": 0.75},
        ),
    )
