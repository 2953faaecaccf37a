"""The folder of a study, such as `roll` or `compare`. It is written as a result's is."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hydrosched.outputs import publish
from hydrosched.outputs.summary import REPORT, SUMMARY, listed_files
from hydrosched.outputs.text import json_text, utf8
from hydrosched.version import VERSION

STUDY_FORMAT = 1


def study_summary(study: str, findings: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": STUDY_FORMAT, "version": VERSION, "study": study, **findings}


def check_study_folder(folder: str | os.PathLike[str], tables: Collection[str], report: bool) -> None:
    """Raise InputError if the study could not be written to `folder`."""
    publish.check_folder(Path(folder), [*tables, *[REPORT] * report, SUMMARY], _earlier_study)


def write_study(
    folder: str | os.PathLike[str], summary: Mapping[str, Any], tables: Mapping[str, str], page: bytes | None
) -> dict[str, Any]:
    """Whole or not at all. Returns the summary as written."""
    contents = {name: utf8(text) for name, text in tables.items()} | ({REPORT: page} if page else {})
    written = {**summary, "files": sorted([*contents, SUMMARY])}
    publish.write_folder(Path(folder), contents | {SUMMARY: utf8(json_text(written))}, _earlier_study)
    return written


def _earlier_study(folder: Path) -> set[str]:
    return listed_files(folder, ("format", "version", "study", "inputs"))
