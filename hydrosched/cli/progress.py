"""How a run is going: a line for a person at a terminal, and now and then one in the log."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from hydrosched.cli import messages
from hydrosched.cli.streams import is_terminal
from hydrosched.model.result import TraceRow
from hydrosched.outputs.text import printable, readable

_LOG_EVERY = 10.0  # seconds


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yields the function to call with each piece of news."""
    reporter, logged_at = messages.current(), -math.inf
    with ExitStack() as stack:
        show = stack.enter_context(_line()) if is_terminal(sys.stderr) and not reporter.is_quiet else None

        def report_progress(news: str) -> None:
            nonlocal logged_at
            if show:
                show(printable(news))
            if time.monotonic() - logged_at >= _LOG_EVERY:
                reporter.log(news)
                logged_at = time.monotonic()

        yield report_progress


@contextmanager
def _line() -> Iterator[Callable[[str], None]]:
    """A progress line on standard error, which is erased at the end."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(file=sys.stderr), transient=True, redirect_stdout=False) as line:
        task = line.add_task("preparing", total=None)
        yield lambda news: line.update(task, description=news)


def describe(row: TraceRow) -> str:
    """A row of the trace as one line of progress."""
    parts = [f"iteration {readable(row.get('iteration'))}"]
    if (objective := row.get("objective")) is not None:
        parts.append(f"cost {readable(objective, 7)}")
    parts += [f"{name} {row[name]:.1e}" for name in ("gap", "violation") if row.get(name) is not None]
    return "  ".join(parts)
