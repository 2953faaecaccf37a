"""What one reading of a case gathers: its faults, each with its place, and the files that it read."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hydrosched.inputs.matching import Names, hint
from hydrosched.model.errors import InputError, Problem

MOST_PROBLEMS = 200

_log = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where something is written: its file, line and key."""

    file: str
    line: int | None = None
    key: str = ""

    def problem(self, message: str) -> Problem:
        return Problem(message, self.file, self.line, self.key or None)

    def seen_from(self, other: "Place") -> str:
        if not self.line:
            return self.file
        return f"line {self.line}" if self.file == other.file else f"{self.file}:{self.line}"


class TooManyProblems(InputError):
    """Ends the reading of an input that has more faults than are worth listing."""


class ProblemReport:
    """The problems found so far in reading an input, to be raised together, and the files read."""

    def __init__(self) -> None:
        self.problems: dict[Problem, None] = {}  # a set that keeps its order
        self.inputs: dict[str, str] = {}  # each file's SHA-256, the run before its basin

    def add(self, *problems: Problem) -> None:
        for problem in problems:
            if len(self.problems) == MOST_PROBLEMS:
                raise TooManyProblems(*self._in_order(), f"stopped after {MOST_PROBLEMS} problems")
            self.problems[problem] = None

    def error(self, place: Place, message: str) -> None:
        self.add(place.problem(message))

    def warn(self, place: Place, message: str) -> None:
        _log.warning("%s", place.problem(message))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note an InputError, and carry on after the block."""
        try:
            yield
        except TooManyProblems:
            raise
        except InputError as error:
            self.add(*error.problems)

    def failed(self, section: str) -> bool:
        """Whether a problem has been reported under that key."""
        return any((problem.key or "").startswith(section) for problem in self.problems)

    def resolve(self, name: str, known: Names, what: str, place: Place) -> str | None:
        """The known name that `name` stands for; an error if there is none."""
        found = known.find(name)
        if found is None:
            self.error(place, f"there is no {what} called '{name}'{hint(name, known)}")
        return found

    def rank(self, file: str | None) -> int:
        """A file's place in the order of reading, in which a run comes before its basin."""
        files = list(self.inputs)
        return files.index(file) if file in files else len(files)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self._in_order())

    def _in_order(self) -> list[Problem]:
        return sorted(self.problems, key=lambda problem: (self.rank(problem.file), problem.line or 0))
