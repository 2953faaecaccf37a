"""A table that a case names with `file`. Keys beside that take the place of the options of `import`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.tables.column import Hints, TableColumn
from hydrosched.inputs.tables.numbers import without_codes
from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError


def hints_of(entry: Entry) -> Hints:
    """What the keys say of how the table writes its dates and numbers."""
    return Hints(date_format=entry.get("date_format"), decimal=entry.get("decimal"))


def values_of(column: TableColumn, entry: Entry) -> Floats:
    """The column's numbers, with NaN for each that the file or the key `missing` calls a gap."""
    stated = (each.value for each in entry.get("missing", []) if not each.faulty)
    return without_codes(column.numbers(), (*stated, *column.missing))


@contextmanager
def options_as_keys() -> Iterator[None]:
    """Where an error's cure is an option of `import`, name the key in its place."""
    try:
        yield
    except InputError as error:
        raise InputError(
            *(replace(each, message=_with_keys(each.message)) for each in error.problems)
        ) from None


def _with_keys(message: str) -> str:
    message = re.sub(r"; for an ensemble [^;]*", "", message)
    message = re.sub(
        r"--date-format (%\S+) or (%\S+)", r'`date_format: "\1"` or `date_format: "\2"`', message
    )
    return re.sub(r"--decimal (\w+)", r"`decimal: \1`", message).replace("--date-format", "`date_format`")
