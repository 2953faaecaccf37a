"""The names of a program's columns and rows, which stored policies and warm starts go by."""

from collections.abc import Iterable
from typing import NamedTuple


class Label(NamedTuple):
    """What a column or row stands for, in the words of the case."""

    element: str
    quantity: str
    block: int | None = None


def lag_label(series: str, lag: int) -> Label:
    """The label of a series' value `lag` periods ago. It is numbered as the next period sees it: from 1."""
    return Label(series, f"lag {lag + 1}")


def lag_of(name: str) -> tuple[str, int] | None:
    """The series and the lag that `lag_label` was given, from the label's name. None for any other."""
    series, _, number = name.rpartition(": lag ")
    return (series, int(number) - 1) if series and number.isdecimal() else None


def names(labels: Iterable[Label]) -> tuple[str, ...]:
    return tuple(
        f"{element}: {quantity}" + ("" if block is None else f", block {block}")
        for element, quantity, block in labels
    )
