"""The command line: the commands, and the options, messages and pages that they share."""

import atexit
import gc
import os
import signal
import sys
import traceback
from typing import Any

import click

from hydrosched.cli.commands import COMMANDS
from hydrosched.cli.exits import BAD_INPUT, FAILED, SUCCESS, on_signals, signal_code
from hydrosched.cli.messages import routed_messages
from hydrosched.cli.options import with_strict
from hydrosched.model.errors import InputError
from hydrosched.model.strictness import StrictError, raise_strict_errors
from hydrosched.version import VERSION


class _Commands(click.Group):
    """Gives every command the same messages and exit codes when it goes wrong."""

    def invoke(self, ctx: click.Context) -> Any:
        with routed_messages() as reporter:
            try:
                with on_signals(_stop):
                    super().invoke(ctx)
                raise_strict_errors()
                code: int | str | None = SUCCESS
            except (click.exceptions.Exit, BrokenPipeError):
                raise
            except click.ClickException as error:
                reporter.log(f"error: {error.format_message()}", f"exit {error.exit_code}")
                raise
            except SystemExit as leaving:
                code = leaving.code
            except StrictError:
                reporter.fail("Without --strict, each of these is only a warning.")
                code = BAD_INPUT
            except InputError as error:
                reporter.fail(*(f"error: {problem}" for problem in error.problems))
                code = BAD_INPUT
            except KeyboardInterrupt:
                code = signal_code(signal.SIGINT)
            except Exception as error:
                debugging = os.environ.get("HYDROSCHED_DEBUG") == "1"
                reporter.fail(*traceback.format_exc().splitlines() * debugging, f"error: {_explain(error)}")
                code = FAILED
            reporter.log(f"exit {code}")
        sys.exit(code)


def _stop(number: int, _frame: object) -> None:
    """Exit on a signal by way of the `finally` clauses, which clear half-written files away."""
    sys.exit(signal_code(number))


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller tree, or a larger machine"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return (
        f"internal failure ({type(error).__name__}: {error}). "
        "Please report it, with the traceback that HYDROSCHED_DEBUG=1 prints."
    )


@with_strict
@click.group(cls=_Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="hydrosched", message="%(prog)s %(version)s")
def main() -> None:
    """Schedule hydro reservoirs under uncertain inflows.

    \b
    To begin:
      hydrosched init lesson
      hydrosched solve lesson/case.yaml
    """
    # No solver here gains from a threaded BLAS, whose idle threads would take cores beyond --workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for garbage, as they load and again at exit, would slow a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
