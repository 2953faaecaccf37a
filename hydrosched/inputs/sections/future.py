"""The `future` section: cuts that are typed in, or taken from the policy of a longer run."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.files import record_checksum
from hydrosched.inputs.matching import listing
from hydrosched.inputs.problems import Place
from hydrosched.inputs.sections.forms import ElementReader
from hydrosched.inputs.sections.future_memory import by_markov_state, on_own_series
from hydrosched.model.arrays import Floats
from hydrosched.model.basin import Basin
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.states import Commitment
from hydrosched.model.errors import InputError
from hydrosched.model.future import FEASIBILITY_CUT, FutureCost
from hydrosched.model.horizon import Horizon
from hydrosched.model.labels import Label, lag_label, names
from hydrosched.model.periods import written
from hydrosched.model.policy import Policy, StoredCostToGo


def read_future(reader: ElementReader, basin: Basin) -> FutureCost | None:
    """The cost of what follows the horizon. None without that section, or after a fault."""
    if "future" not in reader.root:
        return None
    section, horizon, report = reader.root["future"], reader.series.horizon, reader.report
    form = only_one(section, ("cuts", "policy"), report)
    if horizon and horizon.cyclic:
        report.error(section.place, "nothing follows a `cyclic` horizon but itself; remove either")
    if form is None or section[form].faulty:
        return None
    if form == "cuts":
        if "state" in section:
            report.error(section["state"].place, "goes only with `policy`; remove it")
        return _typed(section["cuts"], reader)
    # Another fault may be why the policy does not fit.
    if horizon and not report.problems:
        with report.collecting():
            return _from_policy(section, reader, basin, horizon)
    return None


def _typed(listed: Entry, reader: ElementReader) -> FutureCost:
    cuts = listed.value
    slopes = [
        reader.weights(each["storage"], Quantity.STORAGE) if each.get("storage") else {} for each in cuts
    ]
    lakes = list(dict.fromkeys(name for each in slopes for name in each))
    return FutureCost(
        state=tuple(Label(name, "storage") for name in lakes),
        floor=np.full(len(lakes), -np.inf),
        ceiling=np.full(len(lakes), np.inf),
        shares=np.ones(1),
        part=np.zeros(len(cuts), dtype=np.int64),
        intercept=np.array([each.get("constant", 0.0) for each in cuts]),
        slope=np.array([[each.get(name, 0.0) for name in lakes] for each in slopes], dtype=float),
    )


def _from_policy(section: Entry, reader: ElementReader, basin: Basin, horizon: Horizon) -> FutureCost:
    from hydrosched.inputs.runs.folder import read_trained_policy  # only such a case needs results

    entry, data = section["policy"], reader.series.data
    place = entry.place
    assert data
    folder = os.path.normpath(os.path.join(os.path.dirname(place.file), os.path.expanduser(entry.value)))
    try:
        policy, its_horizon, units = read_trained_policy(folder)
    except InputError as error:
        raise InputError(*(place.problem(str(each)) for each in error.problems)) from None
    record_checksum(os.path.join(folder, "policy.h5"), reader.report)
    own = reader.series.units
    if (units.volume, units.flow) != (own.volume, own.flow):
        raise InputError(
            place.problem(f"is in {units.volume} and {units.flow}; solve it in this case's units")
        )

    weights = _periods_at_end(its_horizon, horizon, place, reader)
    policy = replace(policy, futures=tuple(each for each in policy.futures if each.period in weights))
    policy, pasts = on_own_series(policy, horizon.periods, data, place)
    functions: dict[StoredCostToGo, float] = {}
    conditions: dict[StoredCostToGo, str] = {}
    for period, weight in weights.items():
        # The shares carry the longer run's discount for one period, in place of which goes this run's.
        weight *= horizon.discounts[-1] / its_horizon.discounts[period - 1]
        found = _functions_after(policy, period, place)
        uses = by_markov_state(found, section, data) if len(found) > 1 else {found[0]: (1.0, None)}
        functions |= {each: weight * share for each, (share, _) in uses.items()}
        conditions |= {each: name for each, (_, name) in uses.items() if name}
    future = future_of(policy, functions, basin, len(reader.series.blocks or ()), place, conditions)
    return replace(future, pasts=pasts)


def future_of(
    policy: Policy,
    functions: Mapping[StoredCostToGo, float],
    basin: Basin,
    blocks: int,
    place: Place,
    conditions: Mapping[StoredCostToGo, str] | None = None,
) -> FutureCost:
    """The weighted sum of some of a policy's cost-to-go functions. Raises InputError at `place`.

    One with a condition applies only where that series of the tree is 1.
    """
    conditions, heaviest = conditions or {}, max(functions.values())
    series = [None, *dict.fromkeys(conditions.values())]
    shares: list[float] = []
    parts = []
    for function, weight in functions.items():
        number = np.cumsum(function.shares > 0) - 1 + len(shares)
        # Only the weightiest one's feasibility cuts apply at a leaf; −2 marks a cut that is left out.
        is_first = function is max(functions, key=functions.__getitem__)
        is_first |= function in conditions and weight == heaviest
        renumbered = np.append(np.where(function.shares > 0, number, -2), FEASIBILITY_CUT if is_first else -2)
        parts.append(renumbered[function.part])
        shares += list(weight * function.shares[function.shares > 0])
    table = np.column_stack(
        [
            np.concatenate(parts),
            *(np.concatenate([getattr(each, name) for each in functions]) for name in ("intercept", "slope")),
            np.concatenate(
                [np.full(len(each.part), series.index(conditions.get(each))) for each in functions]
            ),
        ]
    )
    table = np.unique(table[table[:, 0] >= FEASIBILITY_CUT], axis=0)
    if len(np.unique(table[table[:, 0] >= 0, 0])) < len(shares):
        raise InputError(place.problem("has no cuts yet for the end of this horizon; solve it for longer"))
    future = _on_own_states(policy, np.array(shares), table[:, :-1], basin, blocks, place)
    by_cut = {cut: name for cut, at in enumerate(table[:, -1]) if (name := series[int(at)])}
    return replace(future, conditions=by_cut)


def _periods_at_end(longer: Horizon, own: Horizon, place: Place, reader: ElementReader) -> dict[int, float]:
    """The period of the longer run that ends with this horizon, or else the two nearest, with weights."""
    if bool(longer.dates) != bool(own.dates):
        raise InputError(place.problem("only one of the two runs has dates; give both `start` and `step`"))
    ends, end = (longer.edges[1:], own.edges[-1]) if own.dates else (np.cumsum(longer.hours), own.hours.sum())

    periods = np.arange(1, len(ends) + 1)
    if first := longer.repeat_from:
        # Whole rounds are skipped, and two more cover the end of this horizon.
        begins = np.append(longer.edges[0] if own.dates else 0, ends)[first - 1]
        length, again = ends[-1] - begins, ends[first - 1 :]
        rounds = max((end - ends[-1]) // length, 0)
        ends = np.concatenate(
            [ends + rounds * length, again + (rounds + 1) * length, again + (rounds + 2) * length]
        )
        periods = np.concatenate([periods, periods[first - 1 :], periods[first - 1 :]])

    def when(moment: float) -> str:
        return f"on {written(int(moment))}" if own.dates else f"after {moment:g} hours"

    position = float(np.interp(end, ends, np.arange(1, len(ends) + 1), left=0, right=len(ends)))
    position = round(position) if abs(position - round(position)) < 1e-9 else position
    if not 1 <= position <= len(ends) - 1:
        known = f"from {when(ends[0])} to {when(ends[-2])}".replace(" on ", " ") if len(ends) > 1 else "never"
        cure = "solve a run that goes on for a period or more after that"
        raise InputError(
            place.problem(f"this horizon ends {when(end)}, but the policy has cuts {known}; {cure}")
        )
    before, share = int(position), position % 1
    earlier, later = periods[before - 1 : before + 1].tolist()
    if not share or earlier == later:
        return {earlier: 1.0}
    reader.report.warn(
        place,
        f"this horizon ends {when(end)}, within a period of the policy; the future's cost is interpolated "
        f"between its cuts {when(ends[before - 1])} and {when(ends[before])}",
    )
    return {earlier: 1 - share, later: share}


def _functions_after(policy: Policy, period: int, place: Place) -> list[StoredCostToGo]:
    """The cost-to-go functions at the end of a period: one for each Markov state."""
    found = [each for each in policy.futures if each.period == period]
    if len(found) > 1 and not found[0].markov_state:
        cure = "solve it on a stagewise tree, whose nodes share their cuts"
        raise InputError(place.problem(f"has other cuts for each branch after its period {period}; {cure}"))
    if not found:
        cure = "solve it with -a sddp, or with -a benders --set stages=period"
        raise InputError(place.problem(f"has no cuts after its period {period}; {cure}"))
    return found


def _on_own_states(
    policy: Policy, shares: Floats, table: Floats, basin: Basin, blocks: int, place: Place
) -> FutureCost:
    """The cuts on this case's states. `table` has a row for each: its part, intercept and slopes."""
    own = {
        label: isinstance(state, Commitment)
        for name, element in basin.elements()
        for state in element.states
        for label in state.labels(name, blocks)
    }
    own |= {lag_label(*lag): False for lag in policy.lags.values()}
    label_of = dict(zip(names(own), own, strict=True))
    part, intercept, slope = table[:, 0].astype(np.int64), table[:, 1], table[:, 2:]
    is_own = np.array([name in label_of for name in policy.state], dtype=bool)
    if lacking := [
        name for name, used in zip(policy.state, slope.any(axis=0) & ~is_own, strict=True) if used
    ]:
        cure = "solve both on the same basin"
        raise InputError(
            place.problem(f"depends on what this case does not have: {listing(lacking, 5)}; {cure}")
        )
    state = tuple(label_of[name] for name in policy.state if name in label_of)
    committed = {label.element for label in state if own[label]}
    if any(own[label] and label.element in committed and label not in state for label in own):
        raise InputError(
            place.problem("commits for other blocks than this case has; give both the same blocks")
        )
    is_commitment = np.array([own[label] for label in state], dtype=bool)
    steepest = np.abs(slope).max(axis=1, initial=0.0)
    scale = np.where((part == FEASIBILITY_CUT) & (steepest > 0), steepest, 1.0)
    return FutureCost(
        state=state,
        floor=np.where(is_commitment, policy.floor[is_own], -np.inf),
        ceiling=np.where(is_commitment, policy.ceiling[is_own], np.inf),
        shares=shares,
        part=part,
        intercept=intercept / scale,
        slope=slope[:, is_own] / scale[:, None],
    )
