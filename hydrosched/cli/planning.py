"""One run of `plan`, from the gauges to `latest`."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from hydrosched.cli.ending import run_details, save_result, show_verdict, writing
from hydrosched.cli.exits import BY_STATUS, SUCCESS
from hydrosched.cli.messages import warnings_muted
from hydrosched.inputs.case import load_case
from hydrosched.inputs.documents.keys import FORMAT
from hydrosched.inputs.planned_case import PlannedCase
from hydrosched.inputs.readings import Reading, check_plausible, read_readings
from hydrosched.inputs.runs.checkpoint import read_checkpoint
from hydrosched.inputs.runs.folder import read_result
from hydrosched.inputs.runs.plans import issued_plans
from hydrosched.inputs.trees.attributes import own_kind
from hydrosched.model.case import Case
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.periods import date_text, moment_of
from hydrosched.model.planning import HISTORY_FILE, LATEST, RUN_FILE, TREE_FILE, IssuedPlan, plan_folder_name
from hydrosched.model.result import Result, Status
from hydrosched.model.strictness import StrictError
from hydrosched.model.units import ABSTRACT
from hydrosched.outputs.latest import check_latest, latest_target, point_latest
from hydrosched.outputs.publish import Destination
from hydrosched.outputs.runs.changes import Changes, changes
from hydrosched.outputs.runs.checkpoint import CheckpointStore
from hydrosched.outputs.runs.folder import check_folder
from hydrosched.outputs.studies.plan_folder import CHANGES, ORDERS, drafting, write_orders, write_run_file
from hydrosched.outputs.trees.hdf5 import history_h5, tree_h5
from hydrosched.studies.planning.due import Occasion
from hydrosched.studies.planning.handover import KeyPath, handed_over, nested, starting_states
from hydrosched.studies.planning.inflows import Inflows, inflows_for

_log = logging.getLogger(__name__)


def plans_so_far(folder: Path, case: str) -> list[IssuedPlan]:
    """The issued plans. It points `latest` at the newest, since a run may have died before it could."""
    issued, link = issued_plans(folder), folder / LATEST
    check_latest(link)
    if issued and issued[-1].case != case:
        cure = "give this case a `plan.folder` of its own, or that `name` if it is the same"
        raise InputError(Problem(f"holds the plans of '{issued[-1].case}'; {cure}", str(folder)))
    if issued and latest_target(link) != issued[-1].folder.resolve():
        point_latest(link, issued[-1].folder)
        _log.info("%s did not lead to the newest plan, %s, and now does.", link, issued[-1].folder.name)
    return issued


class PlanRun:
    """The making of one plan, in a folder that holds no issued plan, so that no failure can spoil one."""

    def __init__(
        self,
        case: PlannedCase,
        overrides: tuple[str, ...],
        plans: Path,
        day: date,
        issued: Sequence[IssuedPlan],
    ) -> None:
        self._planned, self._overrides, self._day = case, overrides, day
        self._start, self._next_day = case.start_on(day), case.days.around(day)[1]
        self._is_newest = not issued or issued[-1].day <= day
        # The orders change from the last plan's, but the water under way was sent before today.
        self._last = max((each for each in issued if each.day <= day), default=None)
        self._before_today = max((each for each in issued if each.day < day), default=None)
        edition = self._last.edition + 1 if self._last and self._last.day == day else 1
        self._folder = plans / plan_folder_name(day, edition)
        self._changes: Changes | None = None

    def make(self, occasion: Occasion, settings: dict[str, Any], report: bool) -> dict[str, Any]:
        """Solve and write the plan, and issue it if it is solved. Returns its summary. Raises InputError."""
        if occasion.missed:
            _log.warning("%s", occasion.reason)
        readings = read_readings(self._planned, self._day)
        inflows = inflows_for(self._planned, self._start)
        last = self._read(self._last)
        before_today = last if self._before_today == self._last else self._read(self._before_today)
        check_folder(self._folder, with_policy=True, report=report)
        with drafting(self._folder):
            self._case = self._todays_case(readings, inflows, before_today)
            checkpoints = CheckpointStore(self._folder)
            result = self._solve(last, settings, checkpoints)
            self._is_issued = BY_STATUS.get(result.status) == SUCCESS
            facts = self._facts(occasion, readings, inflows)
            self._result = replace(result, details={**result.details, "plan": facts})
            if self._is_issued:
                self._write_orders(last)
            summary = save_result(self._result, str(self._folder), self._overrides, report)
        if self._is_issued and self._is_newest:
            point_latest(self._folder.with_name(LATEST), self._folder)
        if result.status not in (Status.LIMIT, Status.INTERRUPTED):
            checkpoints.remove()
        return summary

    def show(self) -> None:
        """Print the plan for a person."""
        from hydrosched.cli.page import Page

        show_verdict(self._case, self._result, str(self._folder))
        page, latest = Page(), self._folder.with_name(LATEST)
        page.line("")
        if not self._is_issued:
            page.line(f"No orders were issued, and {latest} is as it was. The next run will try again.")
        elif self._is_newest:
            page.line(f"The orders are in {latest / ORDERS}. The next planning day is {self._next_day}.")
        else:
            page.line(f"The orders are in {self._folder / ORDERS}. {latest} stays with a later plan.")
        if self._changes and self._last:
            page.line(f"What has changed since {self._last.folder.name} is in {CHANGES}, beside them.")
        page.show()

    def _read(self, plan: IssuedPlan | None) -> Result | None:
        try:
            return read_result(plan.folder) if plan else None
        except InputError as error:
            raise InputError(
                *error.problems, "This plan goes on from that one. Restore its folder, or move it away."
            ) from None

    def _todays_case(self, readings: list[Reading], inflows: Inflows | None, earlier: Result | None) -> Case:
        keys: dict[KeyPath, Any] = {
            ("format",): FORMAT,
            ("name",): self._planned.name,
            ("horizon", "start"): date_text(self._start),
        }
        if inflows:
            self._write_inflows(inflows)
            keys["tree", "file"] = TREE_FILE
        for each in readings:
            keys[each.section, each.element, "initial"] = (
                {"level": each.value} if each.is_level else each.value
            )
        with warnings_muted():  # it would warn of stale states, which are about to be replaced
            draft = self._load(keys, readings)
        if draft.horizon.edges[0] != moment_of(self._start):
            raise InputError("--override cannot move the start of a plan; give --day")
        check_plausible(readings, draft)
        carried = handed_over(earlier, draft) if earlier else {}
        return self._load(keys | {path: each for path, each in carried.items() if path not in keys}, readings)

    def _write_inflows(self, inflows: Inflows) -> None:
        origin = {"method": inflows.recipe.method, "seed": str(inflows.recipe.seed)}
        contents = {TREE_FILE: tree_h5(inflows.tree, origin)}
        if inflows.history and inflows.step:
            contents[HISTORY_FILE] = history_h5(inflows.history, inflows.step)
        for name, content in contents.items():
            Destination(self._folder / name, "a file", lambda path: bool(own_kind(path))).write([content])

    def _load(self, keys: dict[KeyPath, Any], readings: list[Reading]) -> Case:
        """Write and read today's run file. A fault in a reading is reported where the planner wrote it."""
        write_run_file(self._folder, self._planned.path, nested(keys))
        path = str(self._folder / RUN_FILE)
        try:
            return load_case(path, self._overrides)
        except StrictError:
            raise
        except InputError as error:
            places = {f"{each.section}.{each.element}": each.place for each in readings}
            problems = []
            for each in error.problems:
                place = places.get((each.key or "").rpartition(".initial")[0]) if each.file == path else None
                problems.append(place.problem(each.message) if place else each)
            raise InputError(*problems) from None

    def _solve(self, last: Result | None, settings: dict[str, Any], store: CheckpointStore) -> Result:
        """Solve from a killed run's checkpoint if it is of this very run, or else from the last plan."""
        from hydrosched.cli.progress import describe, progress
        from hydrosched.engine.algorithms import choose
        from hydrosched.engine.checkpoints import Checkpoints
        from hydrosched.engine.solve import solve

        algorithm = choose(self._case, settings["algorithm"])
        # A cut is proven for one future, and a plan of another day has another.
        is_same_day = self._last is not None and self._last.day == self._day
        can_start = last and (algorithm.starts_warm or (algorithm.keeps_cuts and last.policy and is_same_day))
        settings = settings | {"warm_start": last if can_start else None}
        if settings["accept_risk"] is None:
            settings["accept_risk"] = self._planned.section.get("accept_risk")
        with progress() as report_progress:
            settings["on_progress"] = lambda row: report_progress(describe(row))
            with suppress(InputError):
                if store.path.exists():
                    saved = read_checkpoint(store.path)
                    result = solve(
                        self._case, **settings, checkpoints=Checkpoints(store.save, resume_from=saved)
                    )
                    return replace(result, details={**result.details, "resumed_from": saved.iterations})
            return solve(self._case, **settings, checkpoints=Checkpoints(store.save))

    def _write_orders(self, last: Result | None) -> None:
        result = replace(self._result, details={**self._result.details, **run_details(self._overrides)})
        if last and self._last and (last.units == ABSTRACT) == (result.units == ABSTRACT):
            found = changes(last, result)
            # Every plan has a run file and a tree of its own, so that they differ says nothing.
            folders = {self._folder.name, self._last.folder.name}
            self._changes = replace(
                found, inputs=[each for each in found.inputs if Path(each).parent.name not in folders]
            )
        with writing(str(self._folder / ORDERS)):
            write_orders(self._folder, result, self._planned.start_on(self._next_day), self._changes)

    def _facts(self, occasion: Occasion, readings: list[Reading], inflows: Inflows | None) -> dict[str, Any]:
        return {
            "issued": self._is_issued,
            "day": self._day,
            "next_day": self._next_day,
            "missed_day": occasion.missed,
            "previous": self._last.folder.name if self._last else None,
            "readings": {each.element: each.day for each in readings},
            "lags": inflows.lags if inflows else {},
            "states": starting_states(self._case),
        }
