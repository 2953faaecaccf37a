"""What the benchmarks share: their command line, and ways to time a solve or a whole command."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import click

from hydrosched import Result, solve
from hydrosched.model.case import Case

REPEATS = 3
# A child reports at least the memory of the process that it was forked from, so a small one starts it.
_LAUNCHER = (
    "import os, subprocess, sys; child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL); "
    "_, status, usage = os.wait4(child.pid, 0); print(os.waitstatus_to_exitcode(status), usage.ru_maxrss)"
)


def run_parts(about: str, parts: Sequence[Callable[[], None]], libraries: Sequence[str] = ()) -> None:
    """Run the parts that the command line names, or else all of them."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}

    @click.command(help=about)
    @click.argument("names", nargs=-1, type=click.Choice(list(by_name)))
    def main(names: tuple[str, ...]) -> None:
        versions = (f"{name} {version(name)}" for name in ("hydrosched", "numba", *libraries))
        click.echo(f"\nSeconds; {', '.join(versions)}")
        for name in names or by_name:
            by_name[name]()

    main()


def fastest(case: Case, algorithm: str, repeats: int = REPEATS, **arguments: Any) -> Result:
    return min((solve(case, algorithm, **arguments) for _ in range(repeats)), key=lambda each: each.seconds)


class Command(NamedTuple):
    seconds: float
    megabytes: float
    errors: str


def run_command(*arguments: object, expected: int = 0) -> Command:
    """hydrosched, in a process of its own."""
    began = time.perf_counter()
    ran = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, "-m", "hydrosched", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[1])},
    )
    seconds, (code, kilobytes) = time.perf_counter() - began, map(int, ran.stdout.split())
    if code != expected:
        raise click.ClickException(f"{arguments} ended with {code}: {ran.stderr}")
    return Command(seconds, kilobytes * 1024 / 1e6, ran.stderr)
