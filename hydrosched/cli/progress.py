"""A line that shows how a solve is going, for a person at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from hydrosched.model.result import TraceRow
from hydrosched.outputs.text import readable


@contextmanager
def progress_line() -> Iterator[Callable[[TraceRow], None]]:
    """Yields the function to call with each row of the trace. The line is erased at the end."""
    columns = (SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    console = Console(file=sys.stderr)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("preparing", total=None)
        yield lambda row: progress.update(task, description=describe(row))


def describe(row: TraceRow) -> str:
    parts = [f"iteration {readable(row.get('iteration'))}"]
    if (objective := row.get("objective")) is not None:
        parts.append(f"cost {readable(objective, 7)}")
    parts += [f"{name} {row[name]:.1e}" for name in ("gap", "violation") if row.get(name) is not None]
    return "  ".join(parts)
