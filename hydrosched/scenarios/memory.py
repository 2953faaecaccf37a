"""Measured years as outcomes with memory: in Markov states, or as the noise of an autoregression."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.errors import InputError
from hydrosched.model.markov import AnyTree, Lags, MarkovPeriod, MarkovTree
from hydrosched.model.periods import StepRun, written
from hydrosched.model.record import Record
from hydrosched.scenarios.forecast import Forecasts, blended, by_rank
from hydrosched.scenarios.levels import common_unit, comparable
from hydrosched.scenarios.recipe import MOST_VALUES, Recipe
from hydrosched.scenarios.regression import SAMPLES_PER_LAG, LagFit, floors, regress, with_moments
from hydrosched.scenarios.selection import select
from hydrosched.scenarios.states import chances_now, cluster, shares_of, state_names, transition
from hydrosched.scenarios.years import (
    check_whole_years,
    check_years,
    edges_with_lead,
    latest_flows,
    measured_years,
)

MAX_ORDER, STATES = 3, 3  # when the recipe does not say
_YEARS_PER_STATE = 3

_log = logging.getLogger(__name__)


class _Outcomes(NamedTuple):
    """The outcomes of one period."""

    fits: list[LagFit]  # of each series
    state: Integers
    probability: Floats  # given the state
    noise: Floats  # outcomes × series


def tree_with_memory(
    record: Record, recipe: Recipe, runs: Sequence[StepRun], forecasts: Forecasts
) -> AnyTree:
    """A tree with states or lags. An outcome is one year at all sites, and period 1 is what is expected."""
    model = _RecordModel(record, recipe, runs, forecasts)
    states, chances = model.states, chances_now(model.states, model.present)
    periods, outcomes = list[MarkovPeriod](), list[_Outcomes]()
    for now in range(model.lead, states.shape[1]):
        moves = transition(states[:, now - 1], states[:, now])
        chances = chances @ moves
        own = model.outcomes(now, chances)
        if not periods:
            own = own._replace(noise=(chances[own.state] * own.probability @ own.noise)[None])
            periods.append(MarkovPeriod.of_one_state(np.ones(1)))
        else:
            moves = chances[None] if len(periods) == 1 else moves
            periods.append(MarkovPeriod(moves, own.state, own.probability, state_names(len(chances))))
        outcomes.append(own)

    data, autoregression, past = {}, {}, model.past()
    for site, name in enumerate(record.names):
        terms = [(each.fits[site], each.noise[:, site]) for each in outcomes]
        data[name] = tuple(fit.floor + noise * fit.constant for fit, noise in terms)
        if order := max(len(np.trim_zeros(fit.lags, "b")) for fit, _ in terms):
            lags = (np.outer(noise, np.append(fit.lags, np.zeros(order))[:order]) for fit, noise in terms)
            autoregression[name] = Lags(tuple(lags), past[:order, site])
    tree = MarkovTree(tuple(periods), data, autoregression).pruned()
    others = {site: members for site, members in forecasts.items() if not model.is_lagged[site]}
    return blended(tree, model.years[:, model.lead :], others) if others else tree


class _RecordModel:
    """A record's states and regressions. Its periods are the `lead` before the start, then the horizon's."""

    def __init__(self, record: Record, recipe: Recipe, runs: Sequence[StepRun], forecasts: Forecasts) -> None:
        has_state = _state_series(record, recipe)
        self._recipe, self.is_lagged = recipe, ~has_state & (recipe.method == "autoregression")
        self._order = (recipe.order or recipe.max_order or MAX_ORDER) if self.is_lagged.any() else 0
        self._latest = latest = latest_flows(record, recipe.start, runs[0][0], max(self._order, 1))
        self.lead = lead = len(latest)
        self.years = years = measured_years(record, recipe.start, runs, lead)[1]
        count = (recipe.states or STATES) if has_state.any() else 1
        self._check(record, edges_with_lead(recipe.start, runs, lead), count)

        self._forecasts = {site: members for site, members in forecasts.items() if self.is_lagged[site]}
        self._floor = floors(years)
        self._floor[:lead] = np.fmin(self._floor[:lead], latest)
        for site, members in self._forecasts.items():
            covered = self._floor[lead : lead + members.shape[1], site]
            np.minimum(covered, floors(members), out=covered)

        is_whole = np.asarray(np.isfinite(years).all(axis=2))
        self.states, self.present = np.where(is_whole, 0, -1), np.full(lead, -1)
        if count > 1:
            unit = common_unit(np.array(record.names)[has_state].tolist(), record.units)
            measured = np.where(is_whole[:, :, None], years[:, :, has_state], np.nan)
            self.states, self.present = cluster(measured, latest[:, has_state], count, unit)
        self._scale = comparable(years, common_unit(record.names, record.units))
        self._seasons: dict[bytes, _Outcomes] = {}

    def outcomes(self, now: int, chances: Floats) -> _Outcomes:
        """The outcomes of period `now`, whose states have these `chances`."""
        window, is_measured = slice(now - self._order, now + 1), np.isfinite(self.years[:, now]).any(axis=1)
        season = self.years[is_measured, window].tobytes() + self._floor[window].tobytes()
        if season not in self._seasons:  # one that comes again is not fitted again
            self._seasons[season] = self._measured_outcomes(now)
        own = self._seasons[season]
        fits, noise, reach = own.fits.copy(), own.noise.copy(), chances[own.state] * own.probability
        for site, members in self._forecasts.items():
            if now < self.lead + members.shape[1]:
                # The members stand in for the years. Up to period 1 they agree, so no lag reaches back there.
                flows = np.pad(members, ((0, 0), (self.lead, 0)))
                flows[:, self.lead] = members[:, 0].mean()
                fits[site] = fit = self._regress(flows, now, site)
                noise[:, [site]] = with_moments(
                    by_rank(noise[:, site], reach, fit.noise)[:, None], reach, [fit]
                )
        return own._replace(fits=fits, noise=noise)

    def past(self) -> Floats:
        """Periods × series: the flows before the start, latest first. A missing one is what was expected."""
        flows = self._latest.copy()
        for now, site in np.argwhere(np.isnan(flows)):
            fit = self._regress(self.years[:, :, site], now, site)
            flows[now, site] = fit.floor + fit.excess(flows[:now, site][::-1])
        return flows[::-1]

    def _regress(self, flows: Floats, now: int, site: int) -> LagFit:
        window = np.arange(now, max(now - self._order * self.is_lagged[site], 0) - 1, -1)
        return regress(flows[:, window], self._floor[window, site], is_chosen=self._recipe.order is None)

    def _measured_outcomes(self, now: int) -> _Outcomes:
        fits = [self._regress(self.years[:, :, site], now, site) for site in range(len(self.is_lagged))]
        table, states, most = (
            np.column_stack([each.noise for each in fits]),
            self.states[:, now],
            self._recipe.outcomes,
        )
        size, kept = self._scale * (np.nanmean(self.years[:, now], axis=0) - self._floor[now]), []
        for each in range(states.max() + 1):
            noise = table[states == each]
            weight = np.full(len(noise), 1 / len(noise))
            if most and most < len(noise):
                chosen, nearest = select(noise * size, weight, most)
                noise, weight = noise[chosen], np.bincount(nearest, weight).astype(float)
            kept.append((np.full(len(noise), each), weight, noise))
        state, probability, noise = map(np.concatenate, zip(*kept, strict=True))
        # All the years of a series without lags have their moments already.
        is_reduced, weight = len(noise) < (states >= 0).sum(), shares_of(states)[state] * probability
        for sites in map(np.flatnonzero, (self.is_lagged, ~self.is_lagged & is_reduced)):
            if len(sites):
                noise[:, sites] = with_moments(noise[:, sites], weight, [fits[each] for each in sites])
        return _Outcomes(fits, state, probability, noise)

    def _check(self, record: Record, edges: Integers, states: int) -> None:
        years, recipe = self.years, self._recipe
        check_years(years, record, edges, recipe.method)
        counts = check_whole_years(years, edges)
        outcomes = min(counts.max(), (recipe.outcomes or counts.max()) * states)
        if outcomes * years[0].size * (1 + self._order) > MOST_VALUES:
            raise InputError(
                f"periods × outcomes × series × lags pass the limit of {MOST_VALUES:,}; use fewer of any"
            )
        when = written(edges[counts.argmin()])
        few = f"the record has only {counts.min()} whole years at the season of {when}"
        if recipe.order and counts.min() <= SAMPLES_PER_LAG * (recipe.order + 1):
            _log.warning("%s, so there may be fewer lags than --order: each needs %s", few, SAMPLES_PER_LAG)
        if states > 1 and counts.min() < _YEARS_PER_STATE * states:
            _log.warning("%s, so the transitions are rough; fewer --states would make them sounder", few)


def _state_series(record: Record, recipe: Recipe) -> Flags:
    """Which series the states are clustered from."""
    for name in recipe.states_from:
        if name not in record.names:
            known = ", ".join(record.names[:10]) + ", ..." * (len(record.names) > 10)
            raise InputError(f"--states-from: there is no series '{name}'; choose among {known}")
    return np.isin(record.names, recipe.states_from or record.names * (recipe.method == "markov"))
