"""Text and tables for standard output. Every cell is plain text, whatever markup it may look like."""

import io
import sys
from collections.abc import Sequence

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from hydrosched.cli.streams import is_terminal, print_text
from hydrosched.outputs.text import printable

Row = Sequence[str]


class Page:
    """Gathers sections, and shows them with a blank line between."""

    def __init__(self) -> None:
        self._parts: list[Text | Table] = []

    def heading(self, text: str, colour: str = "") -> None:
        if self._parts:
            self._parts.append(Text())
        self._parts.append(Text(printable(text), style=f"bold {colour}"))

    def line(self, text: str) -> None:
        self._parts.append(Text(printable(text)))

    def facts(self, *rows: Row) -> None:
        self._add_table([Column(no_wrap=True), Column(overflow="fold")], rows, header=False)

    def table(
        self, names: Row, numbers: Row, rows: Sequence[Row], *, most: int | None = None, rest: str = ""
    ) -> None:
        """Columns of names, then of numbers. Rows after the first `most` are counted, and `rest` has them."""
        columns = [Column(Text(printable(title)), overflow="fold") for title in names]
        columns += [Column(Text(printable(title)), overflow="fold", justify="right") for title in numbers]
        self._add_table(columns, rows[:most], header=True)
        if most is not None and len(rows) > most:
            self.line(f"  and {len(rows) - most:,} more; see {rest}")

    def _add_table(self, columns: list[Column], rows: Sequence[Row], header: bool) -> None:
        table = Table(*columns, box=None, padding=(0, 0, 0, 2), show_header=header, header_style="dim")
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        self._parts.append(table)

    def show(self) -> None:
        terminal, sheet = is_terminal(sys.stdout), io.StringIO()
        # In a pipe or a log nothing is wrapped, so that a line can be searched for.
        console = Console(file=sheet, force_terminal=terminal, width=None if terminal else 10_000)
        for part in self._parts:
            console.print(part)
        print_text("".join(f"{line.rstrip()}\n" for line in sheet.getvalue().splitlines()))
