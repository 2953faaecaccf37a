"""summary.json lists the files of its folder, which is how a later run knows what it may replace."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

SUMMARY, REPORT = "summary.json", "report.html"


def stored_summary(folder: Path) -> bytes:
    """Empty if there is none."""
    try:
        return (folder / SUMMARY).read_bytes()
    except OSError:
        return b""


def listed_files(folder: Path, keys: Iterable[str]) -> set[str]:
    """The files that hydrosched wrote in `folder`. A summary without these keys is somebody else's."""
    with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
        summary = json.loads(stored_summary(folder))
        if set(keys) <= summary.keys():
            return set(summary["files"])
    return set()
