"""Train sddp on Brazil with and without inflow memory, and run both policies on the measured years."""

import csv
import logging
from datetime import date

import numpy as np

from benchmarks import reference
from benchmarks.harness import run_parts
from benchmarks.tables import shown, table
from hydrosched import Result, solve
from hydrosched.model.audit import audit
from hydrosched.model.case import Case
from hydrosched.model.periods import moment_of
from hydrosched.model.record import Record
from hydrosched.studies.simulate import simulate

REGIONS = ("southeast", "south", "northeast", "north")
CASES = {"without memory": "brazil_120", "with memory": "additions/brazil_memory_120"}
_MOST_SECONDS = 420


def measured() -> Record:
    """The regions' monthly inflows, from data/brazil beside the reference cases."""
    columns = []
    for index in range(len(REGIONS)):
        with open(
            reference.FOLDER.parent / "data" / "brazil" / f"hist_{index}.csv", encoding="utf-8"
        ) as file:
            rows = list(csv.reader(file, delimiter=";"))[1:]
        columns.append([float(cell.replace("NA", "nan") or "nan") for row in rows for cell in row[1:]])
    first = int(rows[0][0])
    edges = [moment_of(date(first + each // 12, each % 12 + 1, 1)) for each in range(len(columns[0]) + 1)]
    return Record(np.array(edges), REGIONS, np.array(columns).T)


def on_measured_years(case: Case, trained: Result) -> list[str]:
    """Each run of measured years that is as long as the horizon, from the case's own first month."""
    result = simulate(case, trained, paths=0, record=measured())
    assert result.schedule is not None
    first_years, periods = np.array(result.details["years"]), case.horizon.periods

    def by_year(values: np.ndarray) -> np.ndarray:
        """Paths × years, from the nodes: the root, and then each period's paths."""
        months = np.append(np.repeat(values[:1], len(first_years)), values[1:]).reshape(periods, -1).T
        return months.reshape(len(first_years), -1, 12).sum(axis=2)

    cost = by_year(audit(case, result.tree, result.schedule).node_cost)
    shed = [power.sum(axis=1) for name, power in result.schedule.power.items() if "_deficit_" in name]
    deficit = by_year(np.sum(shed, axis=0))
    path, year = np.unravel_index(cost.argmax(), cost.shape)
    return [
        str(len(first_years)),
        f"{result.objective / 1e6:.1f}",
        f"{deficit.mean():,.0f}",
        f"{(deficit > 1).mean():.1%}",
        f"{first_years[path] + year}: {cost.max() / 1e6:.0f}",
        f"{deficit.max():,.0f}",
    ]


def brazil() -> None:
    logging.disable(logging.WARNING)
    trained = {
        policy: solve(reference.load(name), time_limit=_MOST_SECONDS) for policy, name in CASES.items()
    }
    base = trained["without memory"].seconds
    table(
        ["policy", "status", "iterations", "bound, millions", "95% interval of its cost", "seconds", "ratio"],
        *(
            [policy, each.status, str(each.iterations), f"{each.bound / 1e6:.1f}"]
            + [" to ".join(f"{end / 1e6:.1f}" for end in each.details["objective_interval"])]
            + [shown(each.seconds), f"{each.seconds / base:.2f}×"]
            for policy, each in trained.items()
        ),
    )
    case = reference.load(CASES["with memory"])
    table(
        ["policy", "decades", "mean cost, millions", "deficit a year, MW-months", "years with a deficit"]
        + ["dearest year, millions", "greatest deficit in a year"],
        *([policy, *on_measured_years(case, each)] for policy, each in trained.items()),
    )


if __name__ == "__main__":
    run_parts(__doc__, [brazil])
