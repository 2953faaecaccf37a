"""The file that an exported program goes to."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from hydrosched.model.errors import InputError, Problem
from hydrosched.outputs.publish import check_parent, write_file
from hydrosched.outputs.text import utf8

# A comment to a solver; to a later export, the sign that it may replace the file.
SIGNATURE = b"* Written by hydrosched\n"


def write_mps(lines: Iterable[str], path: Path) -> None:
    check_parent(path)
    if path.exists() and not _replaceable(path):
        raise InputError(
            Problem("is not an earlier export, and would be replaced; use another name", str(path))
        )
    write_file(path, chain([SIGNATURE], (utf8(line.rstrip("\n") + "\n") for line in lines)))


def _replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) in (SIGNATURE, b"")
