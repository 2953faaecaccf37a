"""Where a command's notices, warnings and errors go: standard error, and the file of `--log`."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from hydrosched.cli.streams import print_errors, shell_quoted
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.strictness import StrictHandler
from hydrosched.outputs.text import printable
from hydrosched.version import VERSION

_LOGGER = logging.getLogger("hydrosched")
_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d")
_NOT_LOGS = (".yaml", ".yml", ".h5", ".hdf5", ".nc", ".xlsx", ".csv", ".json", ".html", ".mps")


class Messages(StrictHandler):
    """Prints and logs the messages of one run of a command; `current()` finds it."""

    def __init__(self) -> None:
        super().__init__()
        self.is_quiet = False
        self.warnings: list[str] = []
        self.log_path: str | None = None
        self._seen: set[object] | None = None

    def drop_repeats(self) -> None:
        """Give each warning once, for a study whose every solve would give it with other figures."""
        self._seen = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if self._seen is not None:
            if (kind := text if record.msg == "%s" else record.msg) in self._seen:
                return
            self._seen.add(kind)
        if self.is_error(record):
            self.errors.append(text)
            return
        if record.levelno >= logging.WARNING:
            self.warnings.append(text)
            text = f"warning: {text}"
        self.log(text)
        if not self.is_quiet:
            print_errors(text)

    def fail(self, *lines: str) -> None:
        """Print the cause of an exit other than 0, after what `--quiet` or `--strict` has held back."""
        lines, self.errors = (*(f"error: {text}" for text in self.errors), *lines), []
        if self.is_quiet:
            self.is_quiet = False
            print_errors(*(f"warning: {text}" for text in self.warnings))
        self.log(*lines)
        print_errors(*lines)

    def open_log(self, path: str) -> None:
        try:
            if Path(path).suffix.lower() in _NOT_LOGS and os.path.isfile(path):
                with open(path, "rb") as file:
                    if (start := file.read(20)) and not _STAMP.match(start):
                        raise InputError(Problem("holds data, which a log would spoil; name another", path))
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            open(path, "ab").close()
        except OSError as error:
            raise InputError(Problem(f"the log cannot be written to ({error.strerror})", path)) from None
        self.log_path = path
        self.log(f"hydrosched {VERSION}: {shell_quoted(*sys.argv[1:])}")

    def log(self, *lines: str) -> None:
        """Append to the log. It is opened each time, since it or its folder may have been replaced."""
        if self.log_path is None:
            return
        stamp = f"{datetime.now().astimezone().isoformat(timespec='seconds')} [{os.getpid()}]"
        text = "".join(f"{stamp} {printable(line)}".replace("\n", r"\n") + "\n" for line in lines)
        try:
            with open(self.log_path, "ab") as file:
                file.write(text.encode(errors="backslashreplace"))
        except OSError as error:
            print_errors(f"warning: {self.log_path}: the log stops here ({error.strerror})")
            self.log_path = None


@contextmanager
def warnings_muted() -> Iterator[None]:
    """Drop the warnings of a trial, which need not hold for what is done in the end."""
    level = _LOGGER.level
    _LOGGER.setLevel(logging.ERROR)
    try:
        yield
    finally:
        _LOGGER.setLevel(level)


def current() -> Messages:
    """The messages of the command that is running."""
    return next(each for each in reversed(_LOGGER.handlers) if isinstance(each, Messages))


@contextmanager
def routed_messages() -> Iterator[Messages]:
    """Send the package's log records to standard error and `--log` during a command."""
    messages, level = Messages(), _LOGGER.level
    _LOGGER.addHandler(messages)
    _LOGGER.setLevel(logging.INFO)
    try:
        yield messages
    finally:
        _LOGGER.removeHandler(messages)
        _LOGGER.setLevel(level)
