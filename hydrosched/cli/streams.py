"""Standard output for results, standard error for all else. A closed pipe on either is no error."""

import os
import re
import sys
from typing import TextIO

_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def say(text: str) -> None:
    _write(sys.stdout, text)


def say_bytes(content: bytes) -> None:
    """For what must be the same in any locale."""
    _write(sys.stdout, content)


def complain(*lines: str) -> None:
    _write(sys.stderr, "".join(f"{harmless(line)}\n" for line in lines))


def harmless(text: str) -> str:
    """Control codes in a name are spelt out, so that the terminal shows them and does not obey them."""
    return _CONTROL_CODES.sub(lambda found: ascii(found[0])[1:-1], text)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def _write(stream: TextIO | None, text: str | bytes) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        if isinstance(text, bytes):
            stream.buffer.write(text)
        else:
            stream.write(text.encode(encoding, errors="backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # What is left in the buffer would fail again, noisily, when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError) and stream is sys.stdout:
            raise
