"""Matching what was typed to a known key or name, and suggesting one where nothing matches."""

import difflib
import unicodedata
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import islice

_MOST_LISTED = 20
_MOST_COMPARED = 2000


def plain_key(text: str) -> str:
    """`Max Flow` and `max-flow` are both `max_flow`."""
    return "_".join(text.lower().replace("-", " ").split())


def plain_name(text: str) -> str:
    """One spelling for names that differ only in letter case, or in how an accent is encoded."""
    return unicodedata.normalize("NFKC", text.strip()).casefold()


def plain_heading(text: str) -> str:
    """One spelling for headings that differ only as keys or names may."""
    return plain_key(plain_name(text))


class Names(dict[str, None]):
    """A set of names that keeps its order, and finds one quickly however it is typed."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__(dict.fromkeys(names))

    def find(self, name: str) -> str | None:
        """`name` itself, or else the only name that is a respelling of it."""
        return name if name in self else self._by_spelling.get(plain_name(name))

    @cached_property
    def _by_spelling(self) -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for name in self:
            plain = plain_name(name)
            found[plain] = None if plain in found else name
        return found


def closest(word: str, known: Collection[str]) -> str | None:
    """The known word that was most likely meant, if any is near."""
    word = plain_name(word)
    spellings = {plain_name(each): each for each in islice(known, _MOST_COMPARED)}
    close = difflib.get_close_matches(word, spellings, n=1, cutoff=0.65)
    close = close or [each for each in spellings if word.startswith(each) or each.startswith(word)]
    return spellings[close[0]] if close else None


def hint(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word."""
    if guess := closest(word, known):
        return f"; did you mean '{guess}'?"
    return f"; choose from {listing(known)}" if known else "; the case has none"


def listing(words: Collection[str], most: int = _MOST_LISTED) -> str:
    """The words for a message, with a count in place of those after the first `most`."""
    rest = len(words) - most
    return ", ".join(islice(words, most)) + (f" and {rest:,} more" if rest > 0 else "")
