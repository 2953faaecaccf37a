"""water_value_curves.csv: the water values against storage that a policy's cuts give."""

from collections import defaultdict

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.policy import Policy, StoredCostToGo
from hydrosched.model.result import Result
from hydrosched.outputs.cells import PERIOD_COLUMNS, csv_cell, csv_text, numbers, period_cells

_POINTS = 21
_STORAGE = ": storage"


def water_value_curves_csv(result: Result, policy: Policy) -> str:
    """One reservoir's storage varies, while the rest of the state stays where the schedule has it.

    With a memory, there is a curve for each Markov state, and it says which past values it holds for.
    """
    by_period: dict[tuple[int, str], list[StoredCostToGo]] = defaultdict(list)
    for function in policy.futures:
        if len(function.part) and function.period <= result.horizon.periods:
            by_period[function.period, function.markov_state].append(function)
    has_memory = policy.has_memory
    lakes = [index for index, name in enumerate(policy.state) if name.endswith(_STORAGE)]
    levels = np.linspace(policy.floor[lakes], policy.ceiling[lakes], _POINTS, axis=1)
    # The limits carry a margin against rounding, which is of no use to a reader.
    levels = np.array(numbers(levels.ravel()), dtype=float).reshape(levels.shape)
    varied, rows = (np.arange(levels.size), np.repeat(lakes, _POINTS).astype(np.int64)), []
    for (period, markov_state), futures in sorted(by_period.items(), key=lambda item: item[0][0]):
        weights = np.array(
            [1.0 if each.node < 0 else result.tree.reach[each.node] + 1e-300 for each in futures]
        )
        value, is_feasible = np.zeros(levels.size), np.ones(levels.size, dtype=bool)
        for function, weight in zip(futures, weights / weights.sum(), strict=True):
            states = np.tile(_usual_state(result, policy, function), (levels.size, 1))
            states[varied] = levels.ravel()
            value -= weight * function.slopes_at(states)[varied]
            is_feasible &= function.allows(states)
        when = period_cells(result.horizon, period)
        given = [
            csv_cell(markov_state),
            *numbers(_usual_state(result, policy, futures[0])[list(policy.lags)]),
        ]
        for lake, storage, worth, allowed in zip(
            varied[1], numbers(levels.ravel()), numbers(value + 0.0), is_feasible, strict=True
        ):
            name, unit = csv_cell(policy.state[lake].removesuffix(_STORAGE)), result.units.volume
            cells = [when, name, unit, storage, worth.replace("nan", ""), str(allowed).lower()]
            rows.append(",".join(cells + given * has_memory))
    columns = [*PERIOD_COLUMNS, "reservoir", "unit", "storage", "water_value", "feasible"]
    return csv_text(columns + ["state", *(policy.state[each] for each in policy.lags)] * has_memory, rows)


def _usual_state(result: Result, policy: Policy, function: StoredCostToGo) -> Floats:
    """The schedule's storages at the node, or their mean in the period; else the latest cuts' states."""
    state, tree = function.point[-50:].mean(axis=0), result.tree
    state[list(policy.lags)] = function.usual_state[list(policy.lags)]
    storage = result.schedule.storage if result.schedule else {}
    nodes = tree.levels[function.period - 1] if function.node < 0 else [function.node]
    for index, name in enumerate(policy.state):
        if name.endswith(_STORAGE) and (lake := name.removesuffix(_STORAGE)) in storage:
            state[index] = np.average(storage[lake][nodes], weights=tree.reach[nodes] + 1e-300)
    return state
