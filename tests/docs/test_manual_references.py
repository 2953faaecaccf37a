"""The manual's links lead somewhere, and it names the commands and options that there are."""

import re

import click
import pytest
from manual import PAGES, commands, prose

from hydrosched.cli import main

COMMANDS = dict(commands())
# Prose is wrapped, so a link or a command may run over a line's end.
TEXTS = {page: " ".join(prose(path).split()) for page, path in PAGES.items()}
MANUAL = " ".join(TEXTS.values())


def anchors(path):
    """As GitHub makes them: a heading that comes again gets -1, -2 and so on."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(path))
    slugs = [re.sub(r"\]\(.*?\)|[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    return {f"{slug}-{n}" if (n := slugs[:at].count(slug)) else slug for at, slug in enumerate(slugs)}


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`]*`", "", TEXTS[page]))


def options(command):
    return [each.opts for each in command.params if isinstance(each, click.Option)]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_resolve(page):
    def resolves(link):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_links_to_every_page():
    linked = {link.partition("#")[0].removeprefix("docs/") for link in links("README.md")}
    assert set(PAGES) - linked == {"README.md"}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_its_options_are_documented(name):
    assert re.search(rf"`(hydrosched )?{name}\b", MANUAL)
    spellings = [each for option in options(main) + options(COMMANDS[name]) for each in option]
    assert [each for each in spellings if not re.search(rf"[` ]{each}[` ]", MANUAL)] == []


def test_commands_in_the_prose_have_real_options():
    quoted = re.findall(rf"`(?:hydrosched )?({'|'.join(COMMANDS)}) ([^`]*)`", MANUAL)
    assert len(quoted) > 10
    for name, rest in quoted:
        known = {each for option in options(COMMANDS[name]) for each in option}
        assert set(re.findall(r"(?<!\S)--?[a-z][\w-]*", rest)) <= known | {"--help"}, f"{name} {rest}"
