"""The one error that users are meant to see."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault: what is wrong and its cure, with as much of its place as is known."""

    message: str
    file: str | None = None
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.key, self.message) if part)


class InputError(ValueError):
    """Bad input or usage. `problems` lists every fault that was found."""

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*problems)
        self.problems = tuple(Problem(each) if isinstance(each, str) else each for each in problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))
