"""Numbers for a reader, with 0 in place of a solver's noise."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.audit import FEASIBLE
from hydrosched.model.elements.quantities import Quantity

_Name = TypeVar("_Name")


def cleaned(quantity: Quantity, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """By the rule that suits the quantity."""
    return clean_slopes(values) if quantity.role == "marginal cost" else clean_decisions(values)


def clean_decisions(decisions: Mapping[_Name, Floats]) -> dict[_Name, Floats]:
    """Storages, flows or powers, with 0 for what is negligible beside the element's largest.

    An idle element holds nothing but noise, so the basin's largest counts too: up to a point, since
    a great river must not hide a small pipe.
    """
    sizes = {
        name: np.abs(values).max(initial=1.0, where=np.isfinite(values)) for name, values in decisions.items()
    }
    basin = min(max(sizes.values(), default=1.0), 100.0)
    return {name: _zeroed(values, FEASIBLE * max(sizes[name], basin)) for name, values in decisions.items()}


def clean_slopes(slopes: Mapping[str, Floats]) -> dict[str, Floats]:
    """Water values or prices, with 0 for what is negligible beside the usual one.

    The largest is no yardstick here: one penalty may dwarf every ordinary value.
    """
    if not slopes:
        return {}
    sizes = np.nan_to_num(np.abs(np.concatenate([each.ravel() for each in slopes.values()])), posinf=0.0)
    noise = FEASIBLE * max(float(np.median(sizes)), 0.1)
    return {name: _zeroed(values, noise) for name, values in slopes.items()}


def _zeroed(values: Floats, noise: float) -> Floats:
    return np.where(np.abs(values) <= noise, 0.0, values)
