"""What `plan` needs to know of a case before there is a tree or a storage to read it with."""

import os
from collections.abc import Sequence
from datetime import date, datetime, time
from pathlib import Path

from hydrosched.inputs.case import case_name, read_root
from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.documents.layers import read_layers
from hydrosched.inputs.files import is_standard_input
from hydrosched.inputs.problems import ProblemReport
from hydrosched.inputs.sections.horizon import read_horizon, step_runs
from hydrosched.model.errors import InputError
from hydrosched.model.periods import day_of, moment_of
from hydrosched.model.planning import PlanningDays


class PlannedCase:
    """A case file with a `plan` section. Raises InputError."""

    def __init__(self, path: str, overrides: Sequence[str] = ()) -> None:
        if is_standard_input(path):
            raise InputError("each plan refers to its case, so that must be a file and not standard input")
        report = ProblemReport()
        self.path, self.root = path, read_root(read_layers(path, report, overrides), report)
        horizon = self.root["horizon"]
        read_horizon(horizon, report)
        report.raise_problems()
        if "plan" not in self.root:
            example = "plan: {gauges: {river: gauge.csv}, storages: storages.csv}"
            raise InputError(self.root.place.problem(f"has no `plan` section; add one, such as `{example}`"))
        self.name, self.section = case_name(self.root), self.root["plan"]
        self.runs = tuple(step_runs(horizon))
        self._check(horizon, report)
        self._first: date = horizon.get("start")
        every = self.section.get("every", "day" if self.runs[0][0] == "hour" else self.runs[0][0])
        self.days = PlanningDays(day_of(moment_of(self._first)), every)

    @property
    def folder(self) -> Path:
        """Where the plans' dated folders go."""
        entry = self.section["folder"] if "folder" in self.section else Entry("plans", self.section.place)
        return Path(os.path.dirname(entry.place.file), os.path.expanduser(entry.value))

    def start_on(self, day: date) -> date:
        """When the plan of that day starts. One by the hour starts at the case's own time of day."""
        clock = self._first.time() if isinstance(self._first, datetime) else time()
        return day if clock == time() else datetime.combine(day, clock)

    def _check(self, horizon: Entry, report: ProblemReport) -> None:
        section = self.section
        if not self.runs:
            report.error(horizon.place, "a plan needs dates; give `step`, and as `start` a planning day")
        if horizon.get("cyclic"):
            report.error(horizon["cyclic"].place, "a plan starts from today's storages; remove it")
        if self.root.get("reservoirs") and "storages" not in section:
            report.error(section.place, "needs `storages`: a dated table with a column for each reservoir")
        for key in () if section.get("gauges") else ("tree", "forecasts", "step", "max_lag", "fill"):
            if key in section:
                report.error(section[key].place, "needs `gauges` beside it; add them, or remove it")
        report.raise_problems()


def file_entry(entry: Entry) -> Entry:
    """A table that is given by its path alone, as if by `{file: path}`."""
    return Entry({"file": entry}, entry.place) if isinstance(entry.value, str) else entry
