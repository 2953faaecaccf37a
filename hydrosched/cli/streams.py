"""Standard output for results, standard error for all else. A closed pipe on either is no error."""

import codecs
import errno
import os
import shlex
import sys
from importlib import import_module
from typing import TextIO

from hydrosched.model.strictness import raise_strict_errors
from hydrosched.outputs.text import json_text, printable

# For our own signs, where a console's code page lacks them.
_PLAIN = {"–": "-", "−": "-", "…": "...", "×": "x", "²": "2", "³": "3", "≤": "<=", "≥": ">=", "→": "->"}


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _PLAIN.get(character) or ascii(character)[1:-1], error.start + 1


codecs.register_error("hydrosched", _stand_in)


def print_text(text: str) -> None:
    """Write to standard output."""
    raise_strict_errors()
    _write(sys.stdout, text)


def print_json(value: object) -> None:
    """Write a value to standard output as JSON."""
    print_text(json_text(value))


def print_bytes(content: bytes) -> None:
    """Write to standard output what must be the same in any locale."""
    raise_strict_errors()
    _write(sys.stdout, content)


def print_errors(*lines: str) -> None:
    """Write lines to standard error."""
    _write(sys.stderr, "".join(f"{printable(line)}\n" for line in lines))


def is_terminal(stream: TextIO | None) -> bool:
    """Whether the stream is a terminal that can redraw a line."""
    if stream is None or not stream.isatty() or os.environ.get("TERM") == "dumb":
        return False
    return sys.platform != "win32" or _switch_on_codes(stream)


def shell_quoted(*words: str) -> str:
    """The words as they would be typed at this system's prompt. Windows knows no single quotes."""
    if sys.platform == "win32":
        import subprocess

        return subprocess.list2cmdline(words)
    return shlex.join(words)


def _switch_on_codes(stream: TextIO) -> bool:
    """A Windows console prints the codes as text until it is asked. NUL, which claims to be one, refuses."""
    ctypes, msvcrt = import_module("ctypes"), import_module("msvcrt")
    system, mode = ctypes.windll.kernel32, ctypes.c_ulong()
    console, obey_codes = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), 4
    is_console = system.GetConsoleMode(console, ctypes.byref(mode))
    return bool(is_console and system.SetConsoleMode(console, mode.value | obey_codes))


def _write(stream: TextIO | None, text: str | bytes) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        if isinstance(text, bytes):
            stream.buffer.write(text)
        else:
            stream.write(text.encode(encoding, errors="hydrosched").decode(encoding))
        stream.flush()
    except OSError as error:
        # What is left in the buffer would fail again, noisily, when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        is_closed = isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL  # as Windows says it
        if not is_closed and stream is sys.stdout:
            raise
