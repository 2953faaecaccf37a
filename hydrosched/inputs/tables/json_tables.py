"""JSON: the USGS's and Delft-FEWS' own, and any list of records with a date and a value."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hydrosched.inputs.tables.agencies.dialects import as_plain_table
from hydrosched.inputs.tables.agencies.fews import read_pi_json
from hydrosched.inputs.tables.agencies.usgs import read_usgs_json
from hydrosched.inputs.tables.column import Grid, Hints, TableColumn, check_cells, stored_cell
from hydrosched.inputs.tables.grid_columns import columns_of
from hydrosched.model.errors import InputError, Problem

_DEEPEST = 6
_MOST_REMARKS = 100
# The fields of a web service's answer that are no part of its records.
_ASIDES = ("links", "geometry", "last_modified", "timeStamp", "apiVersion", "api_version")


def read_json(text: str, path: str, hints: Hints) -> list[TableColumn]:
    check_cells(sum(map(text.count, ",[{")), 1, path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        message = f"is damaged JSON ({getattr(error, 'msg', 'too deep or too long')}); download it again"
        raise InputError(Problem(message, path, getattr(error, "lineno", None))) from None
    try:
        match document:
            case {"value": {"timeSeries": list(listed)}}:
                return read_usgs_json(listed, path)
            case {"timeSeries": [{"header": _}, *_] as listed}:
                return read_pi_json(listed, path)
    except (LookupError, TypeError, AttributeError) as error:
        message = f"has a `timeSeries` that is not laid out as its format says ({error!r}); download it again"
        raise InputError(Problem(message, path)) from None
    records = []
    headings: dict[str, Any] = {}
    for record in _records(document, {}, _DEEPEST):
        records.append(record)
        headings |= record
        check_cells(len(records), len(headings), path)
    notes = [[f"# {key}: {value}"] for key, value in islice(_remarks(document, _DEEPEST), _MOST_REMARKS)]
    rows = [
        *notes,
        list(headings),
        *([stored_cell(record.get(key)) for key in headings] for record in records),
    ]
    if columns := columns_of(as_plain_table(Grid(path, rows, [0] * len(rows), dialect="JSON")), hints):
        return columns
    cure = "export it as CSV, or give --date-format if its dates are unusual"
    raise InputError(
        Problem(f"is JSON, but has no list of objects with a date and a value each; {cure}", path)
    )


def _remarks(item: Any, depth: int) -> Iterator[tuple[str, object]]:
    """What the document says outside its lists, such as a unit or a missing code."""
    for key, value in item.items() if isinstance(item, dict) and depth else ():
        if isinstance(value, dict):
            yield from _remarks(value, depth - 1)
        elif not isinstance(value, list):
            yield key, value


def _records(item: Any, outer: dict[str, Any], depth: int) -> Iterator[dict[str, Any]]:
    """The innermost objects, each with the texts of those around it, such as their station and unit."""
    if isinstance(item, list) and depth:
        for each in item:
            yield from _records(each, outer, depth - 1)
    elif isinstance(item, dict) and depth:
        item = item["properties"] if isinstance(item.get("properties"), dict) else item  # GeoJSON
        fields = {key: value for key, value in item.items() if key not in _ASIDES}
        lists = [
            each for each in fields.values() if isinstance(each, list) and each and type(each[0]) is dict
        ]
        if lists:
            texts = {key: value for key, value in fields.items() if isinstance(value, str)}
            yield from _records(max(lists, key=len), outer | texts, depth - 1)
        else:
            yield outer | {key: value for key, value in fields.items() if not isinstance(value, list | dict)}
