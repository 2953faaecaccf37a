"""A page that needs no other file, and its parts. Every plain string given here is shown as text.

gap = chart("Gap", [Curve("ph", seconds, gaps)], "Seconds", "Relative gap", y_scale="log")
page("Comparison", section("Costs", table(["algorithm"], ["cost"], [["ph", "12"]]), row(gap)))
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal

from hydrosched.outputs.report.markup import Html, escaped, joined, tag

PAGE_FORMAT = 1

Tone = Literal["good", "doubtful", "bad"]

_MOST_ROWS = 10
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    f'<meta name="generator" content="hydrosched"><meta name="format" content="{PAGE_FORMAT}">'
    # Whatever a page holds, the browser is to run nothing and fetch nothing.
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def page(title: str, *parts: str, subtitle: str = "") -> bytes:
    """The content of an HTML file."""
    style = Html(Path(__file__).with_name("style.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    body = tag("body", tag("header", tag("h1", title), tag("p", subtitle)), *parts)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n".encode()


def section(heading: str, *parts: str) -> Html:
    """Nothing, if every part is empty."""
    return tag("section", tag("h2", heading), *parts) if any(parts) else Html()


def fold(summary: str, *parts: str, remark: str = "", is_open: bool = False) -> Html:
    """What a click on its summary opens, and so does a link to anything in it. Nothing, without parts."""
    if not any(parts):
        return Html()
    head = tag("summary", summary, joined(" ", tag("span", remark, class_="remark")) if remark else "")
    return tag("details", head, *parts, open="" if is_open else None)


def paragraph(text: str) -> Html:
    return tag("p", text)


def notice(tone: Tone, headline: str, text: str = "") -> Html:
    """A sign tells the tone as well as the colour does."""
    sign = {"good": "✓", "doubtful": "!", "bad": "✕"}[tone]
    words = tag("div", tag("strong", headline), tag("p", text) if text else "")
    return tag("div", tag("span", sign, aria_hidden="true"), words, class_=f"notice {tone}")


def facts(*entries: tuple[str, str, str]) -> Html:
    """Figures in large type, each a name, a value and a remark."""
    tiles = (
        tag("div", tag("dt", name), tag("dd", value), tag("dd", remark, class_="remark"))
        for name, value, remark in entries
    )
    return tag("dl", *tiles, class_="facts")


def row(*charts: str, columns: int = 2) -> Html:
    """Charts side by side, in up to three columns. Nothing, without charts."""
    if not any(charts):
        return Html()
    return tag("div", tag("div", *charts, class_=f"columns-{columns}"), class_="row")


def table(names: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Columns of words, then of numbers. On a screen, a long table is folded. Nothing, without rows."""

    def line(name: str, cells: Sequence[str], style: str = "") -> str:
        written = [f"<{name}{kind}>{escaped(each)}</{name}>" for each, kind in zip(cells, kinds, strict=True)]
        return f"<tr{style}>{''.join(written)}</tr>"

    kinds = [""] * len(names) + [' class="number"'] * len(numbers)
    rows = list(rows)
    if not rows:
        return Html()
    shown = _MOST_ROWS if is_cut_short(len(rows)) else len(rows)
    body = "".join([line("td", cells, ' class="more"' * (at >= shown)) for at, cells in enumerate(rows)])
    whole = Html(f"<table><thead>{line('th', [*names, *numbers])}</thead><tbody>{body}</tbody></table>")
    if shown < len(rows):
        whole = joined(whole, tag("label", Html('<input type="checkbox">'), f" Show all {len(rows):,} rows"))
    return tag("div", whole, class_="table")


def table_of(words: Mapping[str, Sequence[str]], numbers: Mapping[str, Sequence[str]]) -> Html:
    """A table from its columns, less those that are empty."""
    words, numbers = (
        {title: cells for title, cells in each.items() if any(cells)} for each in (words, numbers)
    )
    return table(list(words), list(numbers), zip(*words.values(), *numbers.values(), strict=True))


def is_cut_short(rows: int) -> bool:
    """Whether a screen shows only the first rows of so long a table, until it is asked for all."""
    return rows > _MOST_ROWS + 5
