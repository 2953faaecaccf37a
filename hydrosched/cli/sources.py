"""The arguments and options with which `import` and `tree build` name tables and say how to read them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hydrosched.cli.options import together
from hydrosched.model.errors import InputError

if TYPE_CHECKING:
    from hydrosched.studies.importing import SourceFile


_TABLE_OPTIONS = {
    "--column": ("COLUMN", "The column, station, sheet or variable to read."),
    "--unit": (
        "UNIT",
        "Where the file names none: a flow (m3/s, cfs), a volume per record (hm3, kaf), or none.",
    ),
    "--date-format": ("FORMAT", "How dates are written, as in %d/%m/%Y."),
    "--decimal": ("point|comma", "The decimal mark, where 1,234 could be either."),
    "--missing": ("NUMBER", "A further number that stands for a missing value."),
    "--area": ("KM2", "The catchment's area, for runoff in a unit such as mm/d."),
}


table_options = together(
    *(
        click.option(flag, multiple=True, metavar=f"[NAME=]{value}", help=text)
        for flag, (value, text) in _TABLE_OPTIONS.items()
    )
)


def sources_from(arguments: Sequence[str], options: dict[str, Sequence[str]]) -> list["SourceFile"]:
    """The files with their `table_options`. Each option holds for the series that it names, or for all."""
    from hydrosched.inputs.tables.column import Hints
    from hydrosched.studies.importing import SourceFile

    named = [_split(argument) for argument in arguments]
    names = [name or Path(path).stem for name, path in named]
    given = {option: _by_name(option, texts, names) for option, texts in options.items()}
    sources = []
    for known_as, (name, path) in zip(names, named, strict=True):
        values = {option: each.get(None, []) + each.get(known_as, []) for option, each in given.items()}
        last = {option: each[-1] if each else None for option, each in values.items()}
        hints = Hints(
            column=last["column"],
            unit=last["unit"],
            overrule_unit=known_as in given["unit"],
            date_format=last["date_format"],
            decimal=_decimal(last["decimal"]),
            missing=tuple(map(_code, values["missing"])),
            area=_area(last["area"]),
        )
        sources.append(SourceFile(path, name, hints))
    return sources


def _split(argument: str) -> tuple[str | None, str]:
    name, equals, path = argument.partition("=")
    if not equals or os.path.isfile(argument):
        return None, argument
    if not name.strip() or not path:
        raise InputError(f"'{argument}' lacks a name or a file; write NAME=FILE")
    return name.strip(), os.path.expanduser(path)  # the shell leaves a ~ after = alone


def _by_name(option: str, texts: Sequence[str], names: list[str]) -> dict[str | None, list[str]]:
    from hydrosched.inputs.matching import Names, hint

    found: dict[str | None, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        known = Names(names).find(name.strip()) if equals else None
        if equals and known is None:
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{flag} {text}: no series is called '{name}'{hint(name, names)}")
        found.setdefault(known, []).append(value if equals else text)
    return found


def _decimal(text: str | None) -> str | None:
    marks = {None: None, "point": "point", ".": "point", "comma": "comma", ",": "comma"}
    if (mark := text and text.strip().lower()) not in marks:
        raise InputError(f"--decimal must be point or comma, not '{text}'")
    return marks[mark]


def _area(text: str | None) -> float | None:
    from hydrosched.inputs.spelling import Unreadable, parse_number

    try:
        area = None if text is None else parse_number(text)
    except Unreadable as error:
        raise InputError(f"--area: {error}") from None
    if area is not None and not 0 < area < 1e8:
        raise InputError(f"--area must be a catchment's area in km2, above 0, not {text}")
    return area


def _code(text: str) -> float:
    from hydrosched.inputs.spelling import Unreadable, parse_number

    try:
        return parse_number(text)
    except Unreadable as error:
        raise InputError(f"--missing: {error}. Text in place of a value always counts as missing") from None
