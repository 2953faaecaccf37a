"""One case file, read for any start date and any tree: the steps of a backtest."""

import os
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from hydrosched.inputs.case import assemble_case, case_name, read_root
from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.documents.layers import read_layers
from hydrosched.inputs.files import record_checksum
from hydrosched.inputs.matching import listing
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.sections.horizon import read_horizon, step_runs, wrong_length
from hydrosched.inputs.sections.series import ListPositions
from hydrosched.inputs.trees.rules import TreeInput
from hydrosched.model.arrays import Integers
from hydrosched.model.case import Case
from hydrosched.model.dated_tree import DatedTree
from hydrosched.model.errors import InputError
from hydrosched.model.periods import (
    DAY,
    YEAR_DAYS,
    StepRun,
    mean_days,
    moment_of,
    relative_lengths,
    run_edges,
)


class MovingCase:
    """A case that can be read for any start and tree; its own tree never is. Raises InputError."""

    def __init__(self, path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> None:
        self._report = ProblemReport()
        self._root = read_root(read_layers(os.fspath(path), self._report, overrides), self._report)
        self._report.raise_problems()
        horizon = self._root["horizon"]
        self.runs = tuple(step_runs(horizon))
        if not self.runs:
            cure = "give `step` and `periods`, or `steps`"
            raise InputError(horizon.place.problem(f"a backtest needs a calendar; {cure}"))
        if "steps" in horizon and ("step" in horizon or "periods" in horizon):
            cure = "give --steps, or both --step and --periods"
            raise InputError(horizon["steps"].place.problem(f"cannot go with `step` or `periods`; {cure}"))
        if horizon.get("cyclic"):
            raise InputError(
                horizon["cyclic"].place.problem("a backtest needs `initial` storages; remove it")
            )
        if horizon.get("repeat_from"):
            cure = "remove it. With --retrain, a policy of two years or more repeats a year"
            raise InputError(horizon["repeat_from"].place.problem(f"a backtest needs plans that end; {cure}"))
        self.name = case_name(self._root)
        self.step = self.runs[0][0]  # by which the start moves on
        self.periods = sum(count for _, count in self.runs)
        self._own_start: date | None = horizon.get("start")
        days = sum(count * mean_days(step) for step, count in self.runs)
        years = round(days / YEAR_DAYS)
        # Lists that span whole years are seasons, which can be turned to any start.
        self._years = years if self._own_start and abs(days - years * YEAR_DAYS) <= 2 * years else 0

    @property
    def recipe_fields(self) -> dict[str, Any]:
        """The periods of a plan, as a `Recipe` takes them."""
        is_mixed = len(self.runs) > 1
        return {
            "periods": self.periods,
            "step": None if is_mixed else self.step,
            "steps": self.runs * is_mixed,
        }

    def count_as_input(self, path: str) -> None:
        """Add a file's checksum to the inputs of every case that is read from now on."""
        record_checksum(path, self._report)

    def planned(self, start: date, dated: DatedTree) -> Case:
        """The case with its own steps, from `start`."""
        return self._read(self._root, start, self.runs, dated, np.arange(self.periods))[0]

    def lived(self, start: date, dated: DatedTree) -> Case:
        """The case as it is operated: the first periods of the plans from `start` on, in a row."""
        now = Entry(
            {key: each for key, each in self._root.value.items() if key != "future"}, self._root.place
        )
        runs = ((self.step, dated.periods),)
        case, lists = self._read(now, start, runs, dated, np.zeros(dated.periods, dtype=np.int64))
        if (keys := [each.key for each in lists if not each.key.endswith(".in_transit")]) and not self._years:
            self._report.warn(
                Place(self._root.place.file),
                f"these lists begin again at every step, so only their first number is ever applied: "
                f"{listing(keys, most=5)}. Use `dated` or `monthly` series, or lists that span whole years",
            )
        return case

    def _read(
        self, root: Entry, start: date, runs: Sequence[StepRun], dated: DatedTree, positions: Integers
    ) -> tuple[Case, list[Place]]:
        if self._years and self._own_start:
            edges = run_edges(start, runs)
            middles = ((edges[:-1] + edges[1:]) / 2 - moment_of(self._own_start)) / DAY
            ends = np.cumsum(relative_lengths(self.runs))
            positions = np.searchsorted(
                ends[:-1], middles / (self._years * YEAR_DAYS) % 1 * ends[-1], "right"
            )
        section, report = self._root["horizon"], self._report
        moved = section.value | {"start": Entry(start, section.place)}
        if len(runs) == 1:
            moved.pop("steps", None)
            moved |= {"step": Entry(runs[0][0], section.place), "periods": Entry(runs[0][1], section.place)}
        if isinstance(hours := section.get("hours"), list):
            if len(hours) != self.periods:
                raise InputError(section["hours"].place.problem(wrong_length(len(hours), self.periods)))
            moved["hours"] = Entry([hours[each] for each in positions], section["hours"].place)
        horizon = read_horizon(Entry(moved, section.place), report)
        source = TreeInput(dated.tree, section.place, dict(dated.units), called="history")
        with np.errstate(all="ignore"):
            return assemble_case(root, horizon, source, report, ListPositions(self.periods, positions))
