"""The file that an exported program goes to."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from hydrosched.outputs.publish import Destination
from hydrosched.outputs.text import utf8

# A comment to a solver; to a later export, the sign that it may replace the file.
SIGNATURE = b"* Written by hydrosched\n"


def write_mps(lines: Iterable[str], path: Path) -> None:
    Destination(path, "an export", _is_own).write(chain([SIGNATURE], (utf8(f"{line}\n") for line in lines)))


def _is_own(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE
