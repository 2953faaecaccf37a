"""What a plan takes over from an earlier one: the states that nobody measures, had it been followed."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.basin import SECTIONS
from hydrosched.model.case import Case
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.states import Commitment, LastRate, State, Stock, Transit
from hydrosched.model.result import Result

# A key of the case, from its section down, such as ("plants", "upper", "ramp", "initial").
KeyPath = tuple[str, ...]

_log = logging.getLogger(__name__)


def states_of(case: Case) -> dict[KeyPath, tuple[State, Any]]:
    """Each with its value at the start. Storages are measured, and commitments are made afresh."""
    return {
        (section, name, *state.key.split(".")): (state, element.value(state.key))
        for kind, section in SECTIONS.items()
        for name, element in case.basin.of_kind(kind).items()
        for state in element.states
        if state.quantity != Quantity.STORAGE and not isinstance(state, Commitment)
    }


def starting_states(case: Case) -> dict[str, Any]:
    """For a plan's summary, from which the next plan reads them."""
    return {".".join(path): value for path, (_, value) in states_of(case).items()}


def handed_over(earlier: Result, case: Case) -> dict[KeyPath, Any]:
    """The states at the start of `case`. One that `earlier` cannot give is left out, with a warning."""
    assert earlier.schedule
    edges, began = earlier.horizon.edges, earlier.details["plan"]["states"]
    # How many of its periods have passed, in whole and in part.
    passed = float(np.interp(case.horizon.edges[0], edges, np.arange(len(edges)), right=np.inf))
    found, lost = {}, []
    for path, (state, own) in states_of(case).items():
        key, decided = ".".join(path), earlier.schedule[state.quantity].get(path[1])
        is_alike = earlier.units == case.units and (
            isinstance(state, LastRate) or (key in began and np.shape(began[key]) == np.shape(own))
        )
        if decided is None or not is_alike or passed == np.inf:
            lost.append(key)
        else:
            found[path] = _after(passed, state, began.get(key), decided, earlier)
    if lost:
        why = "has ended" if passed == np.inf else "had other elements, delays or units"
        _log.warning("%s", f"The last plan {why}, so these are as the case gives them: {', '.join(lost)}.")
    return found


def _after(passed: float, state: State, began: Any, decided: Floats, plan: Result) -> float | list[float]:
    """Past its first period, a plan is taken at its expected values."""
    tree, horizon = plan.tree, plan.horizon
    if isinstance(state, Stock):
        return max(_at(passed, [began, *tree.expected(decided)]), 0.0)
    assert plan.outline
    means = tree.expected(plan.outline.block_mean(tree, decided))
    if isinstance(state, Transit):
        volumes = np.maximum(means, 0.0) * horizon.hours * plan.units.volume_per_flow_hour
        arrived = np.cumsum([0.0, *began, *volumes]).tolist()  # by the start of each period
        return [_at(passed + each + 1, arrived) - _at(passed + each, arrived) for each in range(state.delay)]
    rates = tree.expected(decided[:, -1]) if horizon.chronological else means
    return float(rates[max(int(np.ceil(passed)) - 1, 0)])


def _at(position: float, values: Sequence[float]) -> float:
    return float(np.interp(position, np.arange(len(values)), values))


def nested(values: Mapping[KeyPath, Any]) -> dict[str, Any]:
    """As a case file holds them."""
    root: dict[str, Any] = {}
    for (*above, key), value in values.items():
        mapping = root
        for each in above:
            mapping = mapping.setdefault(each, {})
        mapping[key] = value
    return root
