"""Time series in Delft-FEWS' Published Interface, as XML or JSON."""

from typing import Any
from xml.parsers import expat

from hydrosched.inputs.spelling.units import unit_size
from hydrosched.inputs.tables.agencies.events import Events, event_columns
from hydrosched.inputs.tables.column import TableColumn
from hydrosched.model.errors import InputError, Problem

_UNRELIABLE = ("6", "7", "8", "9", "10")  # flags; 0 to 2 are reliable, 3 to 5 doubtful, and 10 is deleted
_DEEPEST = 50


def read_pi_xml(text: str, path: str) -> list[TableColumn]:
    """It is read as a stream. A document type is refused, so no entity is ever expanded or fetched."""
    parser = expat.ParserCreate(namespace_separator=" ")
    series: list[Events] = []
    inside: list[str] = []
    header: dict[str, str] = {}
    letters: list[str] = []

    def refuse(message: str) -> InputError:
        return InputError(Problem(message, path, parser.CurrentLineNumber))

    def start(name: str, attributes: dict[str, str]) -> None:
        inside.append(name.rpartition(" ")[2])
        letters.clear()
        if inside[0] != "TimeSeries" or len(inside) > _DEEPEST:
            raise refuse("is XML or HTML, but no Delft-FEWS PI time series; export it as that, or as CSV")
        if inside[1:] == ["series", "event"]:
            if not header:
                raise refuse("has an event before its series' header; export it again")
            _add(series[-1], attributes, parser.CurrentLineNumber)
        elif inside[1:] == ["series"]:
            header.clear()

    def end(_: str) -> None:
        if inside[1:-1] == ["series", "header"]:
            header[inside[-1]] = f"{header.get(inside[-1], '')[:200]} {''.join(letters)}".strip()
        elif inside[1:] == ["series", "header"]:
            series.append(_events(header))
        inside.pop()

    def doctype(*_: object) -> None:
        raise refuse("declares a document type, which a PI time series has no use for; remove <!DOCTYPE …>")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = letters.append, doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        message = f"is damaged XML ({expat.ErrorString(error.code)}); export it again"
        raise InputError(Problem(message, path, error.lineno)) from None
    return event_columns(series, "Delft-FEWS PI-XML", path)


def read_pi_json(listed: list[Any], path: str) -> list[TableColumn]:
    """`listed` is the document's `timeSeries`."""
    series = []
    for each in listed:
        header = {
            key: " ".join(value) if key == "qualifierId" and isinstance(value, list) else str(value)
            for key, value in each["header"].items()
        }
        series.append(_events(header))
        for event in each.get("events", []):
            _add(series[-1], {key: str(value) for key, value in event.items()}, 0)
    return event_columns(series, "Delft-FEWS PI-JSON", path)


def _events(header: dict[str, str]) -> Events:
    member = header.get("ensembleMemberIndex") or header.get("ensembleMemberId", "")
    unit = unit_size(header.get("units", ""))
    is_stock = header.get("type") == "instantaneous" and unit and not unit.is_flow
    return Events(
        site=header.get("locationId", ""),
        variable=header.get("parameterId") or header.get("parameter", ""),
        variant=(header.get("qualifierId", ""), header.get("ensembleId", ""), member),
        about=(header.get("stationName", ""), header.get("longName", ""), "storage" if is_stock else ""),
        unit=header.get("units", ""),
        missing=header.get("missVal", ""),
        # A total or a mean is dated when it was gathered.
        dating="end" if header.get("type") in ("accumulative", "mean") else "start",
    )


def _add(events: Events, event: dict[str, str], line: int) -> None:
    value = "" if event.get("flag") in _UNRELIABLE else event.get("value", "").strip()
    events.add(f"{event.get('date', '')} {event.get('time', '')}".strip(), value, line)
