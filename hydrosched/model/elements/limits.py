"""How an element declares its limits: what each holds, what it is called, and whether it may give way."""

from dataclasses import dataclass
from enum import Enum, auto

from hydrosched.model.elements.quantities import Quantity

FLOOR, CEILING = 1.0, -1.0


class Priority(Enum):
    """Where no schedule keeps every limit, those of the lowest priority are missed first."""

    PLAN = auto()
    RULE = auto()
    MIN_FLOW = auto()
    LOAD = auto()
    MIN_STORAGE = auto()
    MAX_STORAGE = auto()
    PHYSICS = auto()  # missed only where the case asks the impossible
    # These never give way, but may be why another limit is missed.
    CAPACITY = auto()
    SUPPLY = auto()

    @property
    def gives_way(self) -> bool:
        return self not in (Priority.CAPACITY, Priority.SUPPLY)


@dataclass(frozen=True)
class Limit:
    """A number of the case that limits a quantity. In `binds` and `missed`, `{}` stands for the number."""

    quantity: Quantity | None  # which gives its unit; None for the quantity that the element is about
    side: float  # FLOOR or CEILING
    priority: Priority
    binds: str  # follows "its": how it stands in another limit's way
    missed: str = ""  # follows the element's name; needed if it gives way
    is_dated: bool = True  # whether to say in which periods it binds

    def __post_init__(self) -> None:
        if self.priority.gives_way and not self.missed:
            raise TypeError(f"the limit whose '{self.binds}' may give way, and needs words for a miss")
