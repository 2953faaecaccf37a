"""Names, choices and flags, and the error for any value that cannot be read."""

import re
import unicodedata
from collections.abc import Collection

from hydrosched.inputs.matching import hint, plain_key


class Unreadable(ValueError):
    """A value that cannot be understood. Whoever knows its place reports it."""


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")


def parse_flag(text: str) -> bool:
    word = text.strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise Unreadable(f"must be true or false, not {quoted(text)}")
    return word in ("true", "yes", "on", "1")


def parse_name(text: str) -> str:
    name = text.strip()
    if name in ("", ".") or len(name) > 200 or any(unicodedata.category(each) == "Cc" for each in name):
        raise Unreadable(f"{quoted(text)} cannot be a name; use 1 to 200 characters on one line")
    return name


def parse_choice(text: str, choices: Collection[str]) -> str:
    for choice in choices:
        if plain_key(choice) == plain_key(text):
            return choice
    raise Unreadable(f"{quoted(text)} is not known{hint(text[:80], choices)}")


def words_of(text: str) -> list[str]:
    """The words and numbers of a text, in lower case and without accents."""
    letters = (each for each in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(each))
    return re.findall(r"[^\W\d_]+|\d+", "".join(letters).casefold())


def without_brackets(heading: str) -> str:
    """A heading without its remarks in round or square brackets."""
    return re.sub(r"[(\[][^(\[]*?[)\]]", "", heading).strip()
