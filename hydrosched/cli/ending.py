"""How a command that has solved something ends: it writes, shows, logs and exits."""

import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from hydrosched.cli import messages
from hydrosched.cli.exits import BY_STATUS, SUCCESS, on_signals, signal_code
from hydrosched.cli.streams import is_terminal, say

_LOGGED = (
    *("case", "algorithm", "objective", "bound", "gap", "iterations"),
    *("stochastic", "wait_and_see", "mean_plan", "steps", "saving", "regret", "seconds"),
)


@contextmanager
def writing(folder: str) -> Iterator[None]:
    # A second Ctrl-C must not throw away what the first one saved.
    with on_signals(signal.SIG_IGN):
        try:
            yield
        except OSError as error:
            reason = f"the result could not be written ({error.strerror})"
            raise OSError(error.errno, reason, folder) from error
    messages.current().log(f"wrote {folder}")


def circumstances(overrides: Sequence[str]) -> dict[str, list[str]]:
    """What only the command knows of a run, for its summary."""
    known = {"overrides": list(overrides), "warnings": list(messages.current().warnings)}
    return {name: each for name, each in known.items() if each}


def conclude(summary: Mapping[str, Any], show: Callable[[], None], as_json: bool, quiet: bool) -> NoReturn:
    from hydrosched.outputs.text import json_text

    if as_json:
        say(json_text(summary))
    elif not quiet:
        show()
    code, verdict, told = exit_code(summary), f"{summary['status']}: {summary['message']}", messages.current()
    told.log(", ".join(f"{name} {summary[name]}" for name in _LOGGED if summary.get(name) is not None))
    # Whoever is not looking at the verdict on a terminal may be reading only standard error.
    if code != SUCCESS and (as_json or quiet or not is_terminal(sys.stdout)):
        told.fail(verdict)
    else:
        told.log(verdict)
    sys.exit(code)


def exit_code(summary: Mapping[str, Any]) -> int:
    if summary["status"] == "interrupted":
        return signal_code(signal.Signals[summary.get("signal") or "SIGINT"])
    return BY_STATUS[summary["status"]]
