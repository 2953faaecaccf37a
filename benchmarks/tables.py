"""Markdown tables on standard output."""

import math
from collections.abc import Iterable

import click


def row(cells: Iterable[object]) -> None:
    click.echo("| " + " | ".join(map(str, cells)) + " |")


def heading(*cells: str) -> None:
    click.echo()
    row(cells)
    row("---" for _ in cells)


def table(titles: list[str], *rows: list[str]) -> None:
    heading(*titles)
    for cells in rows:
        row(cells)


def shown(seconds: float | None) -> str:
    return "–" if seconds is None else "none right" if math.isinf(seconds) else f"{seconds:.3g}"
