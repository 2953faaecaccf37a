"""hydrosched solve"""

import math
import re
import signal
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli.exits import BY_STATUS, SUCCESS, on_signals, signal_code
from hydrosched.cli.streams import complain, hide_notices, is_terminal, say

if TYPE_CHECKING:
    from hydrosched.model.case import Case
    from hydrosched.model.result import Result


def _positive(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter(f"{value:g} is not a finite number above 0.")
    return value


def _settings(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    settings = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals):
            raise click.BadParameter(f"{pair!r} is not of the form KEY=VALUE.")
        settings[key.strip()] = value.strip()
    return settings


def not_empty(_context: click.Context, _option: click.Parameter, folder: str | None) -> str | None:
    """An unset shell variable must not put the result in the current folder."""
    if folder == "":
        raise click.BadParameter("the folder's name is empty.")
    return folder


@click.command("solve")
@click.argument("path", metavar="CASE")
@click.option("-a", "--algorithm", metavar="NAME", help="auto (the default), or one that `validate` lists.")
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    callback=not_empty,
    help="Where the result goes. Default: results/<the case's name>.",
)
@click.option("--tolerance", type=float, metavar="X", callback=_positive, help="The relative gap to reach.")
@click.option("--time-limit", type=float, metavar="SECONDS", callback=_positive, help="Stop after this long.")
@click.option("--max-iterations", type=click.IntRange(min=1), metavar="N", help="Stop after this many.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="The most cores to use.")
@click.option("--scheduler", metavar="ADDRESS", help="Work on this dask.distributed cluster.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="For any random draws.")
@click.option(
    "--set",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_settings,
    help="One of the algorithm's own options. May be repeated.",
)
@click.option("--warm-start", metavar="FOLDER", help="Start from an earlier result's schedule or cuts.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON, and nothing else.")
@click.option("--quiet", is_flag=True, help="Print only warnings, and what went wrong.")
def command(path: str, output: str | None, as_json: bool, quiet: bool, **settings: Any) -> None:
    """Find the best schedule, and write a result folder.

    \b
    Exit codes:
      0  solved            3  infeasible or unbounded
      1  failed            4  out of time or iterations
      2  bad input         130, 143  interrupted
    """
    from hydrosched.inputs.case import load_case
    from hydrosched.inputs.result import read_result
    from hydrosched.outputs.folder import check_folder
    from hydrosched.studies.algorithms import choose
    from hydrosched.studies.solve import solve

    if quiet:
        hide_notices()
    case = load_case(path)
    folder = output or default_folder(case.name)
    check_folder(folder, with_policy=choose(case, settings["algorithm"]).keeps_cuts)
    if settings["warm_start"] is not None:
        settings["warm_start"] = read_result(settings["warm_start"])

    with ExitStack() as display:
        if is_terminal(sys.stderr) and not quiet:
            from hydrosched.cli.progress import progress_line

            settings["on_progress"] = display.enter_context(progress_line())
        result = solve(case, **settings)
    deliver(case, result, folder, as_json, quiet)


def deliver(case: "Case", result: "Result", folder: str, as_json: bool, quiet: bool) -> None:
    """Write the result, show it, and exit with its code."""
    from hydrosched.outputs.folder import summary, write_result
    from hydrosched.outputs.text import json_text

    # A second Ctrl-C must not throw away what the first one saved.
    with on_signals(signal.SIG_IGN):
        try:
            write_result(result, folder)
        except OSError as error:
            raise OSError(
                error.errno, f"the result could not be written ({error.strerror})", folder
            ) from error

    code = exit_code(result)
    if as_json:
        say(json_text(summary(result)))
    elif not quiet:
        from hydrosched.cli.verdict import show_result

        show_result(case, result, folder)
    # Whoever is not looking at the verdict on a terminal may be reading only standard error.
    if code != SUCCESS and (as_json or quiet or not is_terminal(sys.stdout)):
        complain(f"{result.status}: {result.message}")
    sys.exit(code)


def default_folder(name: str) -> str:
    """A case's name may hold anything, slashes and dots included."""
    safe = re.sub(r"[^\w.-]+", "_", name).encode()[:200].decode(errors="ignore").strip("._-")
    if safe.encode(sys.getfilesystemencoding(), errors="ignore").decode(errors="ignore") != safe:
        safe = re.sub(r"[^\w.-]+", "_", safe, flags=re.ASCII).strip("._-")
    return f"results/{safe or 'case'}"


def exit_code(result: "Result") -> int:
    if result.status == "interrupted":
        return signal_code(signal.Signals[result.details.get("signal", "SIGINT")])
    return BY_STATUS[result.status]
