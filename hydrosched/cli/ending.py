"""How a command that has solved something ends: it writes, shows, logs and exits."""

import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

from hydrosched.cli import messages
from hydrosched.cli.exits import BY_STATUS, SUCCESS, on_signals, signal_code
from hydrosched.cli.streams import is_terminal, print_json

if TYPE_CHECKING:
    from hydrosched.model.case import Case
    from hydrosched.model.result import Result

_LOGGED = (
    *("case", "algorithm", "objective", "bound", "gap", "iterations"),
    *("stochastic", "wait_and_see", "mean_plan", "steps", "saving", "regret", "seconds"),
)


@contextmanager
def writing(folder: str) -> Iterator[None]:
    """Ignore signals while a result is written, and name the folder if that fails."""
    # A second Ctrl-C must not throw away what the first one saved.
    with on_signals(signal.SIG_IGN):
        try:
            yield
        except OSError as error:
            reason = f"the result could not be written ({error.strerror})"
            raise OSError(error.errno, reason, folder) from error
    messages.current().log(f"wrote {folder}")


def run_details(overrides: Sequence[str]) -> dict[str, list[str]]:
    """What only the command knows of a run, for its summary."""
    known = {"overrides": list(overrides), "warnings": list(messages.current().warnings)}
    return {name: each for name, each in known.items() if each}


def save_result(result: "Result", folder: str, overrides: tuple[str, ...], report: bool) -> dict[str, Any]:
    """Write the result. Returns its summary."""
    from hydrosched.outputs.runs.folder import write_result

    with writing(folder):
        return write_result(
            replace(result, details={**result.details, **run_details(overrides)}), folder, report=report
        )


def show_verdict(case: "Case", result: "Result", folder: str) -> None:
    """Print the result's page for a person."""
    from hydrosched.cli.verdict import show_result  # and rich with it, which --json and --quiet are spared

    show_result(case, result, folder)


def finish(summary: Mapping[str, Any], show: Callable[[], None], as_json: bool, quiet: bool) -> NoReturn:
    """Print and log how the run ended, and exit with its code."""
    if as_json:
        print_json(summary)
    elif not quiet:
        show()
    code, reporter = _exit_code(summary), messages.current()
    verdict = f"{summary['status']}: {summary['message']}"
    reporter.log(", ".join(f"{name} {summary[name]}" for name in _LOGGED if summary.get(name) is not None))
    # Whoever is not looking at the verdict on a terminal may be reading only standard error.
    if code != SUCCESS and (as_json or quiet or not is_terminal(sys.stdout)):
        reporter.fail(verdict)
    else:
        reporter.log(verdict)
    sys.exit(code)


def _exit_code(summary: Mapping[str, Any]) -> int:
    if summary["status"] == "interrupted":
        return signal_code(signal.Signals[summary.get("signal") or "SIGINT"])
    return BY_STATUS[summary["status"]]
