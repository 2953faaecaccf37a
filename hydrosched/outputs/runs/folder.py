"""The result folder."""

import json
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hydrosched.model.errors import InputError, Problem
from hydrosched.model.result import RESULT_FORMAT, SUMMARY_FIELDS, Result
from hydrosched.outputs import publish
from hydrosched.outputs.report.result import report_html
from hydrosched.outputs.runs.curves import water_value_curves_csv
from hydrosched.outputs.runs.policy import policy_h5
from hydrosched.outputs.runs.solution import solution_h5
from hydrosched.outputs.runs.tables import (
    accounts_csv,
    schedule_csv,
    shadow_prices_csv,
    trace_csv,
    violations_csv,
    water_values_csv,
)
from hydrosched.outputs.summary import REPORT, SUMMARY, listed_files, stored_summary
from hydrosched.outputs.text import json_text, utf8

SOLUTION = "solution.h5"
TABLES = {
    "schedule.csv": schedule_csv,
    "accounts.csv": accounts_csv,
    "shadow_prices.csv": shadow_prices_csv,
    "trace.csv": trace_csv,
    "violations.csv": violations_csv,
    "water_values.csv": water_values_csv,
}
FILES = (SOLUTION, *TABLES, SUMMARY)
POLICY, CURVES = "policy.h5", "water_value_curves.csv"

_log = logging.getLogger(__name__)


def write_result(result: Result, folder: str | os.PathLike[str], report: bool = True) -> dict[str, Any]:
    """Write `result` to `folder`, whole or not at all, and return its summary as written.

    An earlier result there is replaced, and other files are kept. Raises InputError if the folder cannot be
    written to or one of those other files is in the way, and OSError if the disk fails.
    """
    check_folder(folder, with_policy=result.policy is not None, report=report)
    contents = {SOLUTION: solution_h5(result)}
    contents |= {name: utf8(table(result)) for name, table in TABLES.items()}
    if result.policy:
        contents[POLICY] = policy_h5(result, result.policy)
        contents[CURVES] = utf8(water_value_curves_csv(result, result.policy))
    if report:
        try:
            contents[REPORT] = report_html(result)
        except Exception as error:  # the result is worth more than its picture
            _log.warning("The result is written without %s, which could not be drawn (%r).", REPORT, error)
    written = _summary(result, report=REPORT in contents)
    contents[SUMMARY] = utf8(json_text(written))
    publish.write_folder(Path(folder), contents, _earlier_result)
    return written


def write_report(folder: str | os.PathLike[str], read: Callable[[Path], Result]) -> Path:
    """Draw the result in `folder` anew, and list the page in its summary. No other file changes."""
    place, before = Path(folder), stored_summary(Path(folder))
    result = read(place)

    def replaceable(now: Path) -> set[str]:
        if stored_summary(now) != before:
            message = "got a new result while its report was drawn; run the command again"
            raise InputError(Problem(message, str(place)))
        return _earlier_result(now) & {SUMMARY, REPORT}

    publish.check_folder(place, (SUMMARY, REPORT), replaceable)
    listed = json.loads(before) | {"files": sorted({*_earlier_result(place), REPORT})}
    # Where files are moved in one by one the summary goes first: a page that it did not list would be in
    # the next run's way.
    publish.write_folder(place, {SUMMARY: utf8(json_text(listed)), REPORT: report_html(result)}, replaceable)
    return place / REPORT


def check_folder(folder: str | os.PathLike[str], with_policy: bool = False, report: bool = True) -> None:
    """Raise InputError if a result could not be written to `folder`. Nothing is left behind."""
    publish.check_folder(Path(folder), _files(with_policy, report), _earlier_result)


def _summary(result: Result, report: bool) -> dict[str, Any]:
    standard = {
        "format": RESULT_FORMAT,
        **{name: getattr(result, name) for name in SUMMARY_FIELDS},
        "accounts": result.accounts and dict(result.accounts.totals),
        "files": _files(result.policy is not None, report),
    }
    return standard | {name: value for name, value in result.details.items() if name not in standard}


def _files(with_policy: bool, report: bool) -> list[str]:
    return sorted([*FILES, *((POLICY, CURVES) if with_policy else ()), *((REPORT,) if report else ())])


def _earlier_result(folder: Path) -> set[str]:
    return listed_files(folder, ("format", *SUMMARY_FIELDS))
