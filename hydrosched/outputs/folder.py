"""The result folder."""

import json
import os
from pathlib import Path
from typing import Any

from hydrosched.model.result import RESULT_FORMAT, SUMMARY_FIELDS, Result
from hydrosched.outputs import publish
from hydrosched.outputs.policy import policy_h5, water_value_curves_csv
from hydrosched.outputs.solution import solution_h5
from hydrosched.outputs.tables import schedule_csv, trace_csv, violations_csv, water_values_csv
from hydrosched.outputs.text import json_text, utf8

SUMMARY = "summary.json"
SOLUTION = "solution.h5"
TABLES = {
    "schedule.csv": schedule_csv,
    "trace.csv": trace_csv,
    "violations.csv": violations_csv,
    "water_values.csv": water_values_csv,
}
FILES = (SOLUTION, *TABLES, SUMMARY)
POLICY, CURVES = "policy.h5", "water_value_curves.csv"


def write_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write `result` to `folder`, whole or not at all.

    An earlier result there is replaced, and other files are kept. Raises InputError if the folder cannot be
    written to or one of those other files is in the way, and OSError if the disk fails.
    """
    check_folder(folder, with_policy=result.policy is not None)
    contents = {SOLUTION: solution_h5(result)}
    contents |= {name: utf8(table(result)) for name, table in TABLES.items()}
    if result.policy:
        contents[POLICY] = policy_h5(result, result.policy)
        contents[CURVES] = utf8(water_value_curves_csv(result, result.policy))
    contents[SUMMARY] = utf8(json_text(summary(result)))
    publish.write_folder(Path(folder), contents, _earlier_result)


def check_folder(folder: str | os.PathLike[str], with_policy: bool = False) -> None:
    """Raise InputError if a result could not be written to `folder`. Nothing is left behind."""
    publish.check_folder(Path(folder), (*FILES, POLICY, CURVES) if with_policy else FILES, _earlier_result)


def summary(result: Result) -> dict[str, Any]:
    """The content of summary.json."""
    standard = {
        "format": RESULT_FORMAT,
        **{name: getattr(result, name) for name in SUMMARY_FIELDS},
        "files": sorted([*FILES, POLICY, CURVES] if result.policy else FILES),
    }
    return standard | {name: value for name, value in result.details.items() if name not in standard}


def _earlier_result(folder: Path) -> set[str]:
    """The files that hydrosched wrote in `folder`, by the word of its summary."""
    try:
        earlier = json.loads((folder / SUMMARY).read_bytes())
        if {"format", *SUMMARY_FIELDS} <= earlier.keys():
            return set(earlier["files"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    return set()
