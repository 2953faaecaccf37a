"""What changed from one result to another, matched by date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError
from hydrosched.model.periods import date_text
from hydrosched.model.result import RESULT_FORMAT, Result
from hydrosched.model.units import ABSTRACT, CUBIC_METRES, CUBIC_METRES_PER_SECOND, METRES, Units
from hydrosched.outputs.misses import misses
from hydrosched.outputs.runs.alignment import Alignment
from hydrosched.outputs.runs.means import Figure, Means, account_means, case_means, schedule_means

# Less than this share of a figure's size is a solver's noise; in what the case states, it is rounding.
_NOISE, _ROUNDING = 1e-4, 1e-9


class Change(NamedTuple):
    """An expected value in one period of the new result, and in its units."""

    period: int
    element: str
    block: str
    quantity: str
    unit: str
    old: float
    new: float
    size: float  # the most that the figure is in the common periods of either result, and at least 1


class RiskChange(NamedTuple):
    """The probability that a limit is missed at least once, each result over its own horizon."""

    element: str
    constraint: str
    kind: str
    old: float
    new: float


@dataclass(frozen=True, eq=False)
class Changes:
    """Each list holds only what differs, except `accounts`."""

    old: Result
    new: Result
    by_date: bool  # or else by the numbers of the periods
    periods: list[int]  # those of the new result that the old one covers
    inputs: list[str]  # the files that differ, or that only one of them read
    added: list[str]  # elements
    removed: list[str]
    start: list[Change]  # what the new run starts with, against what the old one expected by then
    case: list[Change]  # inflows, limits, prices and the other series of the case
    schedule: list[Change]
    accounts: list[Change]  # of the whole system, undiscounted, summed over the common periods
    risks: list[RiskChange]

    def record(self) -> dict[str, Any]:
        """For JSON."""
        horizon = self.new.horizon
        days = {period: _days(self.new, period, period) for period in range(1, horizon.periods + 1)}

        def row(change: Change, when: Mapping[str, Any]) -> dict[str, Any]:
            names = {key: getattr(change, key) or None for key in ("element", "block", "quantity", "unit")}
            return {**when, **names, "old": change.old, "new": change.new, "change": change.new - change.old}

        def by_period(changes: list[Change]) -> list[dict[str, Any]]:
            return [row(each, {"period": each.period, **days[each.period]}) for each in changes]

        return {
            "format": RESULT_FORMAT,
            "old": _facts(self.old),
            "new": _facts(self.new),
            "matched_by": "date" if self.by_date else "period",
            **{key: getattr(self, key) for key in ("periods", "inputs", "added", "removed")},
            "start": [row(each, {}) for each in self.start],
            "case": by_period(self.case),
            "schedule": by_period(self.schedule),
            "accounts": [row(each, {}) for each in self.accounts],
            "risks": [each._asdict() for each in self.risks],
        }


def changes(old: Result, new: Result) -> Changes:
    """Raises InputError if their units cannot be compared."""
    if (old.units == ABSTRACT) != (new.units == ABSTRACT):
        raise InputError("one result is in abstract units and the other is not, so they cannot be compared.")
    matching = _Matching(Alignment.of(old.horizon, new.horizon), _factors(old.units, new.units))
    by_block = old.blocks == new.blocks and len(new.blocks) > 1
    schedules = [dict(schedule_means(each, by_block)) for each in (old, new)]
    cases = [dict(case_means(each, by_block)) for each in (old, new)]
    was, now = _elements(old), _elements(new)
    if old.accounts and new.accounts:  # earlier releases kept fewer of a case's series
        _fill_absent(cases, {name for _, name in was.keys() & now.keys()}, (old, new))
    return Changes(
        old=old,
        new=new,
        by_date=matching.alignment.by_date,
        periods=(matching.alignment.common + 1).tolist(),
        inputs=[
            name for name in {**new.inputs, **old.inputs} if old.inputs.get(name) != new.inputs.get(name)
        ],
        added=[" ".join(each).strip() for each in now if each not in was],
        removed=[" ".join(each).strip() for each in was if each not in now],
        start=list(matching.at_start(*schedules)),
        case=matching.differences(cases[0], cases[1], _ROUNDING),
        schedule=matching.differences(schedules[0], schedules[1], _NOISE),
        accounts=list(matching.totals(dict(account_means(old)), dict(account_means(new)))),
        risks=_risks(old, new),
    )


@dataclass(frozen=True, eq=False)
class _Matching:
    alignment: Alignment
    factors: Mapping[str, float]  # from each of the old units to the new

    def pairs(
        self, old: Mapping[Figure, Means], new: Mapping[Figure, Means]
    ) -> Iterator[tuple[Figure, str, Floats, Floats]]:
        """Each figure that both have, with its unit and its old and new values in the common periods."""
        for figure, now in new.items():
            if was := old.get(figure):
                moved = self.alignment.moved(was.values, was.timing, was.at_start)
                yield (
                    figure,
                    now.unit,
                    moved * self.factors.get(was.unit, 1.0),
                    now.values[self.alignment.common],
                )

    def differences(
        self, old: Mapping[Figure, Means], new: Mapping[Figure, Means], noise: float
    ) -> list[Change]:
        found, periods = [], (self.alignment.common + 1).tolist()
        for figure, unit, was, now in self.pairs(old, new):
            both = np.abs([was, now])
            size = float(both.max(initial=1.0, where=np.isfinite(both)))
            with np.errstate(invalid="ignore"):
                differ = np.flatnonzero(np.abs(now - was) > noise * size).tolist()
            found += [
                Change(periods[at], *figure, unit, float(was[at]), float(now[at]), size) for at in differ
            ]
        return sorted(found, key=lambda change: change.period)

    def at_start(self, old: Mapping[Figure, Means], new: Mapping[Figure, Means]) -> Iterator[Change]:
        for figure, now in new.items():
            if (was := old.get(figure)) and not np.isnan(now.at_start):
                (expected,) = self.alignment.at(self.alignment.new[:1], was.values, was.at_start).tolist()
                expected *= self.factors.get(was.unit, 1.0)
                size = max(abs(expected), abs(now.at_start), 1.0)
                if abs(now.at_start - expected) > _NOISE * size:
                    yield Change(1, *figure, now.unit, expected, now.at_start, size)

    def totals(self, old: Mapping[Figure, Means], new: Mapping[Figure, Means]) -> Iterator[Change]:
        for figure, unit, was, now in self.pairs(old, new):
            if was.any() or now.any():
                before, after = (
                    each[-1] if new[figure].timing == "end" else each.sum() for each in (was, now)
                )
                yield Change(0, *figure, unit, float(before), float(after), max(abs(before), abs(after), 1.0))


def _factors(old: Units, new: Units) -> dict[str, float]:
    if old == new:
        return {}
    volume = CUBIC_METRES[old.volume] / CUBIC_METRES[new.volume]
    return {
        old.volume: volume,
        f"per {old.volume}": 1 / volume,
        old.flow: CUBIC_METRES_PER_SECOND[old.flow] / CUBIC_METRES_PER_SECOND[new.flow],
        old.length: METRES[old.length] / METRES[new.length],
    }


def _fill_absent(cases: list[dict[Figure, Means]], common: set[str], results: tuple[Result, ...]) -> None:
    """A series that only one of them has is, in the other, the same in all blocks or else not set."""
    for (own, other), result in zip((cases, cases[::-1]), results, strict=True):
        by_block = {figure._replace(block="") for figure in own if figure.block}
        for figure, means in list(other.items()):
            if figure.element in common and figure not in own and figure not in by_block:
                unset = means._replace(values=np.full(result.horizon.periods, np.inf), unit="")
                own[figure] = own.get(figure._replace(block=""), unset)


def _elements(result: Result) -> dict[tuple[str, str], None]:
    """Kinds and names, in order."""
    return (
        dict.fromkeys((each.kind.noun, each.name) for each in result.outline.elements)
        if result.outline
        else {}
    )


def _risks(old: Result, new: Result) -> list[RiskChange]:
    was, now = (
        {
            (miss.element, miss.constraint, miss.kind): miss.probability
            for miss in misses(each.tree, each.violations)
        }
        for each in (old, new)
    )
    found = [RiskChange(*limit, was.get(limit, 0.0), now.get(limit, 0.0)) for limit in {**now, **was}]
    return [each for each in found if abs(each.new - each.old) > _ROUNDING]


def _days(result: Result, first: int, last: int) -> dict[str, str | None]:
    days = result.horizon.days(first, last)
    return dict(zip(("first_day", "last_day"), map(date_text, days) if days else (None, None), strict=True))


def _facts(result: Result) -> dict[str, Any]:
    return {
        **{key: getattr(result, key) for key in ("case", "status", "algorithm", "objective")},
        "periods": result.horizon.periods,
        **_days(result, 1, result.horizon.periods),
        "overrides": result.details.get("overrides", []),
        "accounts": result.accounts and dict(result.accounts.totals),
    }
