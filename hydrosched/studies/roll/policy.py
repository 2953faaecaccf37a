"""Planning by a policy that `sddp` trains now and then: each step is one period, and the cuts after it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from hydrosched.inputs.moving import MovingCase
from hydrosched.inputs.problems import Place
from hydrosched.inputs.sections.future import future_of
from hydrosched.model.case import Case
from hydrosched.model.dated_tree import DatedTree
from hydrosched.model.elements.water import Final
from hydrosched.model.errors import InputError
from hydrosched.model.fits import planes_in, with_planes
from hydrosched.model.future import FutureCost
from hydrosched.model.markov import MarkovTree
from hydrosched.model.periods import YEAR_DAYS, mean_days, period_starts
from hydrosched.model.policy import Policy
from hydrosched.model.record import Record
from hydrosched.model.result import Status
from hydrosched.model.tree import Tree
from hydrosched.scenarios.means import mean_path
from hydrosched.scenarios.recipe import UNEXPANDED
from hydrosched.studies.roll.applying import prohibitive_prices
from hydrosched.studies.roll.operator import NoSchedule, Solver, usable
from hydrosched.studies.roll.soft_limits import with_priced_limits


class PolicyPlanner:
    """It trains at the first step, and again after every so many. Raises InputError."""

    def __init__(self, moving: MovingCase, method: str, every: int, train: Solver, on_path: Solver) -> None:
        if method not in UNEXPANDED:
            raise InputError(
                f"--retrain needs cuts that hold for any flow, and those of --method {method} belong to its "
                f"branches; use one of {', '.join(UNEXPANDED)}"
            )
        self._moving, self._every, self._train, self._on_path = moving, every, train, on_path
        self._per_year = YEAR_DAYS / mean_days(moving.step)
        reach = min(moving.runs[0][1], moving.periods - 1)
        self._repeats = every > reach
        if self._repeats and (len(moving.runs) > 1 or moving.periods < 2 * round(self._per_year)):
            raise InputError(
                f"--retrain {every} is beyond the {reach} steps that a policy has cuts for; retrain sooner, "
                "or plan for two years or more of one step, so that a year of the policy can repeat"
            )
        self._policy: Policy | None = None
        self._steps = self.trainings = self.failures = 0

    def case_to_solve(self, case: Case, day: date, dated: DatedTree, record: Record) -> Case:
        """What to solve for this step's orders. `case` and `dated` are today's; `record` ends today."""
        age, on_mean = self._steps % self._every, replace(case, tree=mean_path(case.tree), risk=None)
        self._steps += 1
        if not age:
            self._retrain(case, on_mean, dated)
        if not self._policy:
            return on_mean
        expected = {name: values[:1] for name, values in mean_path(dated.tree).data.items()}
        now = self._moving.lived(day, DatedTree(Tree.path(1, expected), dated.units))
        lakes = {name: replace(each, final=Final()) for name, each in now.basin.reservoirs.items()}
        now = replace(now, basin=replace(now.basin, reservoirs=lakes), risk=None)
        now = with_planes(now, planes_in(case))
        return replace(now, future=self._future(self._policy, self._period(age), now, day, record))

    def _retrain(self, case: Case, on_mean: Case, dated: DatedTree) -> None:
        result = self._train(
            with_priced_limits(case, *prohibitive_prices(usable(self._on_path(on_mean)), {}))
        )
        if result.status == Status.INTERRUPTED:
            raise NoSchedule(result)
        self._policy, self._tree = result.policy, dated.tree
        self.trainings += 1
        self.failures += not result.policy

    def _period(self, age: int) -> int:
        """The policy's period, from 0, for the step that comes `age` steps after its training.

        Its last year but one repeats, without the first two periods, which depend on the day of training.
        """
        last = max(self._moving.periods - self._per_year, self._per_year + 2) - 1
        years = max(np.ceil((age - last) / self._per_year - 1e-9), 0) if self._repeats else 0
        return round(float(age - years * self._per_year))

    def _future(self, policy: Policy, period: int, now: Case, day: date, record: Record) -> FutureCost:
        """The cuts after the period, given the flows that came before it and the one expected in it."""
        back = max([1, *(lag for _, lag in policy.lags.values())])
        flows = record.means(period_starts(day, self._moving.step, np.arange(-back, 1)))[::-1]
        measured = zip(record.names, (flows / record.divisors(now.units.flow)).T, strict=True)
        past = {name: np.append(now.nodes().data[name], values) for name, values in measured}
        # In a gap of the record, a flow is taken as it was on average in training.
        points = np.vstack([each.point for each in policy.futures if each.period == period + 1])
        for index, (name, lag) in policy.lags.items():
            past[name][lag] = np.nan_to_num(past[name][lag], nan=points[:, index].mean())
        chances = self._chances(period, dict(zip(record.names, flows[0].tolist(), strict=True)))
        given = [
            (policy.given(period + 1, state, past), chance) for state, chance in chances.items() if chance
        ]
        functions = {each.futures[0]: chance for each, chance in given}
        return future_of(given[0][0], functions, now.basin, len(now.blocks), Place("the policy"))

    def _chances(self, period: int, latest: Mapping[str, float]) -> dict[str, float]:
        """Of the period's Markov states, from the state that the `latest` values put the period before in."""
        tree = self._tree
        if not isinstance(tree, MarkovTree):
            return {"": 1.0}
        chances = tree.state_probabilities[period]
        known = {
            name: each
            for name, each in latest.items()
            if name not in tree.autoregression and np.isfinite(each)
        }
        if period and known:
            chances = tree.periods[period].transition[tree.nearest_state(period - 1, None, known, {})]
        return dict(zip(tree.periods[period].names, chances.tolist(), strict=True))
