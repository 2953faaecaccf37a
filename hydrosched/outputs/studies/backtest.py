"""The summary and the tables of a backtest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.backtest import FORESIGHT, MEAN, STOCHASTIC, Backtest, Track
from hydrosched.model.releases import releases
from hydrosched.outputs.cells import PERIOD_COLUMNS, csv_cell, csv_cells, csv_text, numbers, period_cells
from hydrosched.outputs.noise import clean_decisions
from hydrosched.outputs.runs.tables import Labelled, labelled
from hydrosched.outputs.studies.folder import study_summary
from hydrosched.outputs.text import readable


def plan_titles(trainings: int) -> dict[str, str]:
    """What each way of planning is called. With any `trainings`, the stochastic plan followed a policy."""
    return {
        STOCHASTIC: "following the policy" if trainings else "planning on the tree",
        MEAN: "planning on the mean flow",
        FORESIGHT: "perfect foresight",
    }


def backtest_summary(backtest: Backtest) -> dict[str, Any]:
    case, tracks = backtest.case, backtest.tracks
    costs = {name: track.audit.objective for name, track in tracks.items()}
    first_day, last_day = case.horizon.days(1, case.horizon.periods) or (None, None)
    findings = {
        "case": case.name,
        "status": backtest.status,
        "message": backtest.message,
        "signal": backtest.signal,
        "first_day": first_day,
        "last_day": last_day if tracks else None,
        "steps": case.horizon.periods if tracks else 0,
        "trainings": backtest.trainings,
        "plans": {name: _totals(backtest, track) for name, track in tracks.items()},
        "saving": costs[MEAN] - costs[STOCHASTIC] if costs else None,
        "regret": costs[STOCHASTIC] - costs[FORESIGHT] if FORESIGHT in costs else None,
        "end_water_value": backtest.end_water_value,
        "units": {"volume": case.units.volume, "flow": case.units.flow},
        "options": backtest.options,
        "seconds": backtest.seconds,
        "inputs": case.inputs,
    }
    return study_summary("roll", findings)


def totals_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The headings of the figures, and a row for each way of planning, which begins with its name."""
    columns = {
        "cost": "cost",
        "operating_cost": "operating cost",
        "end_credit": "credit for water left",
        "spill": f"spill, {summary['units']['volume']}",
        "hard_violations": "hard misses",
        "soft_violations": "soft misses",
        "infeasible_steps": "infeasible steps",
        "steps_without_orders": "without orders",
    }
    plans = summary["plans"].items()
    return list(columns.values()), [
        [name, *(readable(each[key], 6) for key in columns)] for name, each in plans
    ]


def findings(summary: dict[str, Any]) -> list[str]:
    """Sentences that set the stochastic plan's cost against those of the other two."""
    said, plans, titles = [], summary["plans"], plan_titles(summary["trainings"])
    way = titles[STOCHASTIC].capitalize()
    for key, other, words in (("saving", MEAN, ("less", "more")), ("regret", FORESIGHT, ("more", "less"))):
        if (amount := summary[key]) is not None:
            size = max(abs(plans[other]["cost"]), 1.0)
            share = readable(100 * abs(amount) / size, 2)
            difference = f"{readable(abs(amount), 4)} ({share}%) {words[amount < 0]} than"
            is_same = abs(amount) <= 1e-6 * size
            said.append(f"{way} cost {'the same as' if is_same else difference} {titles[other]}.")
    if any(each["hard_violations"] for each in plans.values()):
        said.append(
            "Hard limits were missed, and no cost is charged for that: weigh the misses beside the costs."
        )
    return said


def _totals(backtest: Backtest, track: Track) -> dict[str, Any]:
    operating = float(discounted(backtest, track.operating_cost).sum())
    credit = float(discounted(backtest, track.operating_cost - track.audit.node_cost).sum())
    return {
        "cost": track.audit.objective,
        "operating_cost": operating,
        "end_credit": credit,
        "spill": float(clean_spill(backtest, track).sum()),
        "hard_violations": int(_misses(track, "hard").sum()),
        "soft_violations": int(_misses(track, "soft").sum()),
        "infeasible_steps": track.infeasible_steps,
        "steps_without_orders": track.steps_without_orders,
        "end_storage": {name: values[-1] for name, values in clean_decisions(track.schedule.storage).items()},
    }


def discounted(backtest: Backtest, costs: Floats) -> Floats:
    return costs * backtest.case.horizon.weights[: len(costs)]


def clean_spill(backtest: Backtest, track: Track) -> Floats:
    """Without the trickle that a solver's tolerance leaves in a closed spillway."""
    case = backtest.case
    largest = max([1.0, *(float(np.abs(each).max()) for each in track.schedule.flow.values())])
    noise = 1e-5 * largest * case.horizon.hours * case.units.volume_per_flow_hour
    return np.where(track.spill > noise, track.spill, 0.0)


def _misses(track: Track, kind: str) -> Floats:
    """How many limits were missed at each step."""
    counts = np.zeros(len(track.statuses))
    for each in track.audit.violations:
        counts[np.unique(each.node)] += each.kind == kind
    return counts


def steps_csv(backtest: Backtest) -> str:
    header = ("plan", *PERIOD_COLUMNS, "status", "cost", "spill", "hard_violations", "soft_violations")
    rows = []
    for name, track in backtest.tracks.items():
        figures = (
            track.operating_cost,
            clean_spill(backtest, track),
            _misses(track, "hard"),
            _misses(track, "soft"),
        )
        for step, cells in enumerate(zip(track.statuses, *map(numbers, figures), strict=True)):
            rows.append(",".join([name, _when(backtest, step), *cells]))
    return csv_text(header, rows)


def operation_csv(backtest: Backtest) -> str:
    rows = []
    for name, track in backtest.tracks.items():
        series = [(csv_cells(label), numbers(values)) for label, values in _series(backtest, track)]
        for step in range(len(track.statuses)):
            when = _when(backtest, step)
            rows += [f"{name},{when},{label},{values[step]}" for label, values in series]
    return csv_text(("plan", *PERIOD_COLUMNS, "element", "block", "quantity", "unit", "value"), rows)


def _series(backtest: Backtest, track: Track) -> Iterator[Labelled]:
    case, schedule = backtest.case, track.schedule
    released = {"planned_release": track.planned_release, "release": releases(case, case.nodes(), schedule)}
    for quantity, named in released.items():
        for name, values in clean_decisions(named).items():
            yield (name, "", quantity, case.units.flow), values
    yield from labelled(
        schedule.decisions(lambda values: values).with_levels(case.basin), case.blocks, case.units
    )


def violations_csv(backtest: Backtest) -> str:
    rows = []
    for name, track in backtest.tracks.items():
        for each in track.audit.violations:
            limit = csv_cells((each.kind, each.element, each.constraint))
            for at, (step, amount) in enumerate(zip(each.node.tolist(), numbers(each.amount), strict=True)):
                block = "" if each.block is None else csv_cell(backtest.case.blocks[each.block[at]])
                rows.append(f"{name},{_when(backtest, step)},{limit},{block},{amount},{csv_cell(each.unit)}")
    return csv_text(
        ("plan", *PERIOD_COLUMNS, "kind", "element", "constraint", "block", "amount", "unit"), rows
    )


def _when(backtest: Backtest, step: int) -> str:
    return period_cells(backtest.case.horizon, step + 1)


TABLES = {"steps.csv": steps_csv, "operation.csv": operation_csv, "violations.csv": violations_csv}
