"""Finding the files of a case, recording their checksums, and decoding text as editors save it."""

import codecs
import hashlib
import os
import re
import sys

from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.model.errors import InputError, Problem

MOST_BYTES = 20_000_000
STANDARD_INPUT = "<stdin>"  # it stands where a file's name would

_HDF5 = b"\x89HDF"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Byte by byte, so that a UTF-8 file with one pasted stray keeps the rest of its accents.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def is_standard_input(path: str) -> bool:
    return path in ("-", "/dev/stdin")


def locate(written: str, place: Place) -> str:
    """The path of a file that is named at `place`, whose own folder it is relative to."""
    folder = os.path.dirname(place.file)
    for spelling in (written, written.replace("\\", "/")):
        path = os.path.join(folder, os.path.expanduser(spelling))
        if os.path.isfile(path):
            # Dropping `..` changes the meaning of a path through a symbolic link.
            short = os.path.normpath(path)
            return short if os.path.realpath(short) == os.path.realpath(path) else path
    raise InputError(
        place.problem(f"there is no file '{path}'; a path is relative to the file that holds it")
    )


def record_checksum(path: str, report: ProblemReport) -> None:
    try:
        with open(path, "rb") as file:
            report.inputs[path] = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise _unreadable(path, error) from None


def require_file(path: str) -> None:
    if not os.path.isfile(path):
        raise InputError(Problem("is not a file" if os.path.exists(path) else "no such file", path))


def is_hdf5(path: str) -> bool:
    return read_bytes(path, len(_HDF5)) == _HDF5


def read_bytes(path: str, most: int) -> bytes:
    require_file(path)
    try:
        with open(path, "rb") as file:
            return file.read(most)
    except OSError as error:
        raise _unreadable(path, error) from None


def _read_standard_input(most: int) -> bytes:
    try:
        return sys.stdin.buffer.read(most) if sys.stdin else b""
    except OSError as error:
        raise _unreadable(STANDARD_INPUT, error) from None


def read_text(path: str, report: ProblemReport) -> str:
    """The text of a YAML file."""
    most = MOST_BYTES + 1
    content = _read_standard_input(most) if path == STANDARD_INPUT else read_bytes(path, most)
    if content.startswith(_HDF5):
        raise InputError(Problem("is HDF5, not YAML; a case names such a file as `tree: {file: ...}`", path))
    if len(content) > MOST_BYTES:
        message = f"is larger than the limit of {MOST_BYTES:,} bytes; keep a large tree in an HDF5 file"
        raise InputError(Problem(message, path))
    report.inputs[path] = hashlib.sha256(content).hexdigest()
    return decode_text(content, path, report)


def decode_text(content: bytes, path: str, report: ProblemReport) -> str:
    """The text in any common encoding, with plain spaces and line ends."""
    text = re.sub(r"\r\r\n|\r\n?", "\n", _decode(content, path, report))
    return re.sub("[\ufeff\u200b]", "", text).replace("\xa0", " ").rstrip("\0\x1a")


def _decode(content: bytes, path: str, report: ProblemReport) -> str:
    encoding = _marked_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in content:
            raise InputError(Problem("is not a text file, or is damaged; save it as UTF-8", path)) from None
        place = Place(path, content.count(b"\n", 0, error.start) + 1)
    report.warn(place, "is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8")
    return content.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its first character.
    if content[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if content[1:2] == b"\0" else "utf-8"


def _unreadable(path: str, error: OSError) -> InputError:
    return InputError(Problem(f"cannot be read: {error.strerror}", path))
