"""What tree to build. Messages name the options of `tree build`, which are these fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate
from operator import mul

from hydrosched.model.case import MOST_NODES
from hydrosched.model.choices import TREE_METHODS
from hydrosched.model.errors import InputError
from hydrosched.model.periods import DAY, STEPS, StepRun, moment_of, run_edges

# The methods whose periods have outcomes in place of branches.
UNEXPANDED = ("stagewise", "autoregression", "markov")
MOST_ORDER = 24
MOST_STATES = 50
MOST_PERIODS = 10_000
MOST_TRACES = 20_000
MOST_VALUES = 50_000_000


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The horizon, method and branching of a scenario tree that is to be built."""

    start: date
    periods: int
    method: str
    step: str | None = None  # the source's, by default
    steps: tuple[StepRun, ...] = ()  # in place of `step`, for periods of different lengths
    branches: Mapping[int, int] = field(default_factory=dict)  # how many lead into a period, from 2
    scenarios: int | None = None
    outcomes: int | None = None
    traces: int | None = None  # how many `par` draws before it reduces them
    seed: int = 0
    order: int | None = None  # how many lags every series has
    max_order: int | None = None  # in place of that: up to how many are chosen for each series and season
    states: int | None = None
    states_from: tuple[str, ...] = ()  # the series that the states are clustered from

    def __post_init__(self) -> None:
        if faults := [message for wrong, message in self._rules() if wrong]:
            raise InputError(*faults)
        if any(width > MOST_NODES for width in accumulate(self.branching, mul)):
            check_size(MOST_NODES + 1, 1)

    @property
    def branching(self) -> list[int]:
        """How many children a node has in each period; 1 for the root."""
        return [self.branches.get(period, 1) for period in range(1, self.periods + 1)]

    def _rules(self) -> list[tuple[bool, str]]:
        unexpanded, shaped = self.method in UNEXPANDED, bool(self.branches or self.scenarios)
        orders = {"order": self.order, "max-order": self.max_order}
        has_states = self.states is not None or bool(self.states_from)
        counts = {"scenarios": self.scenarios, "outcomes": self.outcomes, "traces": self.traces}
        return [
            (self.method not in TREE_METHODS, f"--method must be one of {', '.join(TREE_METHODS)}"),
            (self.step not in (None, *STEPS), f"--step must be one of {', '.join(STEPS)}"),
            (
                not 1 <= self.periods <= MOST_PERIODS,
                f"{'the sum of --steps' if self.steps else '--periods'} must be from 1 to {MOST_PERIODS:,}",
            ),
            (
                bool(self.steps) and sum(count for _, count in self.steps) != self.periods,
                "--steps gives the number of periods; leave out --periods",
            ),
            (bool(self.steps and self.step), "give --step or --steps, not both"),
            (self.seed < 0, "--seed cannot be negative"),
            *(
                (not 1 <= count <= MOST_TRACES, f"--{name} must be from 1 to {MOST_TRACES:,}")
                for name, count in counts.items()
                if count is not None
            ),
            (bool(self.branches and self.scenarios), "give --branches or --scenarios, not both"),
            (
                unexpanded and shaped,
                f"--method {self.method} takes --outcomes, not --branches or --scenarios",
            ),
            (
                not unexpanded and bool(self.outcomes),
                "--outcomes is only for --method stagewise, autoregression or markov",
            ),
            *(
                rule
                for name, order in orders.items()
                if order is not None
                for rule in (
                    (not 1 <= order <= MOST_ORDER, f"--{name} must be from 1 to {MOST_ORDER}"),
                    (self.method != "autoregression", f"--{name} is only for --method autoregression"),
                )
            ),
            (None not in orders.values(), "give --order or --max-order, not both"),
            (
                self.states is not None and not 1 <= self.states <= MOST_STATES,
                f"--states must be from 1 to {MOST_STATES}",
            ),
            (
                has_states and self.method not in ("autoregression", "markov"),
                "--states and --states-from are only for --method markov or autoregression",
            ),
            (
                has_states and self.method == "autoregression" and not self.states_from,
                "beside an autoregression, --states needs --states-from: the series, such as a price, that "
                "have states in place of lags",
            ),
            (
                bool(self.traces) and (self.method != "par" or bool(self.branches)),
                "--traces is only for --method par, without --branches",
            ),
            (
                (self.traces or MOST_TRACES) < (self.scenarios or 0) <= MOST_TRACES,
                "--traces cannot be fewer than --scenarios",
            ),
            *(
                (
                    not 2 <= period <= self.periods or count < 1,
                    f"--branches {period}:{count}: give a period from 2 (the present is known) to "
                    f"--periods, which is {self.periods}, and at least 1 branch",
                )
                for period, count in self.branches.items()
            ),
        ]

    def check_dates(self, runs: Sequence[StepRun]) -> None:
        if moment_of(self.start) % DAY and runs[0][0] != "hour":
            raise InputError(
                f"the start has a time of day, but a {runs[0][0]} begins at midnight; leave the time out, "
                "or begin with a step of an hour"
            )
        if run_edges(self.start, runs)[-1] > moment_of(date.max):
            raise InputError("the tree would run past the year 9999; use fewer --periods")


def check_size(nodes: int, series: int) -> None:
    """Refuse a tree that would be too large to build."""
    if nodes > MOST_NODES or nodes * series > MOST_VALUES:
        raise InputError(
            f"this would take more than the limit of {MOST_NODES:,} nodes or {MOST_VALUES:,} values; use "
            "fewer periods, branches or scenarios, or --method stagewise and solve with `-a sddp`"
        )
