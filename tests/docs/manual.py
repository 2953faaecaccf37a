"""The pages of the manual, taken apart."""

import re
from pathlib import Path
from typing import NamedTuple

import click

from hydrosched.cli import main

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}

FENCED = r"^ *(?P<fence>```+|~~~+)(?P<language>.*)\n(?P<code>(?s:.*?))^ *(?P=fence)$"
QUOTED = r"(?P<quote>(?:^> .*\n)+)|\*`(?P<phrase>[^`]+)`\*"


class Block(NamedTuple):
    language: str  # or "quote", for a block quote or *`a phrase`*
    text: str
    sequel: str  # the paragraph after it


def blocks(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for found in re.finditer(f"{FENCED}|{QUOTED}", text, re.MULTILINE):
        sequel = text[found.end() :].lstrip().partition("\n\n")[0]
        if found["fence"]:
            yield Block(found["language"], found["code"], sequel)
        else:
            yield Block("quote", found["phrase"] or re.sub(r"(?m)^> ", "", found["quote"]), sequel)


def prose(path):
    return re.sub(FENCED, "", path.read_text(encoding="utf-8"), flags=re.MULTILINE)


def commands(group=main, prefix=""):
    """Each command that does something, by its full name, such as `tree build`."""
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command
