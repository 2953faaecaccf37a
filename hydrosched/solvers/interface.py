"""The shape of every algorithm: `iterate(program, options, settings)` yields `Progress`.

An algorithm never decides how a run ends. It yields until the driver has seen enough, and returns when it
can do no better.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NewType

from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.policy import Policy
from hydrosched.program.program import Point, Program

if TYPE_CHECKING:
    from hydrosched.solvers.kernel.kernel import Kernel

Memory = Mapping[str, Floats]
# The type of an option that is a whole number above 0.
Count = NewType("Count", int)
# The type of the option that chooses between our form of a method and the one that its paper gives.
Variant = Literal["adaptive", "paper"]


def refuse_outside(variant: Variant, options: Any, *keys: str) -> None:
    """Raise an InputError if any of these options, which only `variant` reads, is set for the other."""
    changed = [key for key in keys if getattr(options, key) != getattr(type(options), key)]
    if changed and options.variant != variant:
        cure = f"only variant={variant} has this option. Set that, or leave this out."
        raise InputError(*(Problem(cure, key=key) for key in changed))


class Stopped(Exception):
    """Time ran out, or a signal came, in the middle of an iteration."""


@dataclass(frozen=True)
class Settings:
    """What every algorithm is told besides its own options: its tolerance, limits and starting point."""

    tolerance: float
    workers: int = 1
    seed: int = 0
    max_iterations: int | None = None
    deadline: float = float("inf")  # on the clock of time.perf_counter
    interrupted: Callable[[], bool] = lambda: False
    start: Point | None = None  # a guess at the answer, for the algorithms that can use one
    policy: Policy | None = None  # earlier cuts, likewise
    memory: Memory | None = None  # to go on from: what `Progress.memory` gave in a run of this very program
    scheduler: str | None = None  # the address of a cluster to work on

    def first_point(self) -> Point | None:
        """For the algorithms whose memory is a point: that, or else the guess."""
        return Point(self.memory["x"], self.memory["multipliers"]) if self.memory else self.start

    def seconds_left(self) -> float:
        """The time until the deadline."""
        return max(0.0, self.deadline - time.perf_counter())

    def must_stop(self) -> bool:
        """Whether a signal has come or the deadline has passed."""
        return self.interrupted() or self.seconds_left() == 0

    def raise_if_stopped(self) -> None:
        """Raise `Stopped` if the run must stop."""
        if self.must_stop():
            raise Stopped


@dataclass(frozen=True)
class Progress:
    """What an algorithm reports to the driver after an iteration."""

    iteration: int
    point: Callable[[], Point]  # the best schedule and bound so far; call it before asking for the next step
    promising: bool  # whether the point may be within the tolerance, and so is worth an audit
    objective: float | None = None
    bound: float | None = None  # a claim, for the trace: the driver believes only what multipliers prove
    violation: float | None = None
    extra: Mapping[str, float | None] = field(default_factory=dict)  # further columns of the trace
    details: Mapping[str, Any] = field(default_factory=dict)  # for the summary's `details`
    # The same schedule, with multipliers that are each node's own prices but need prove nothing.
    priced: Callable[[], Point] | None = None
    policy: Callable[[], Policy] | None = None
    memory: Callable[[], Memory] | None = None  # all that it has learnt, for a checkpoint
    kernel: "Kernel | None" = None  # of the whole program, for whoever goes on after the last step


Iterate = Callable[[Program, Any, Settings], Iterator[Progress]]
