"""A result's tables by name, whole or for one scenario or period."""

from hydrosched.model.arrays import Integers
from hydrosched.model.errors import InputError
from hydrosched.model.result import Result
from hydrosched.outputs.runs import tables
from hydrosched.outputs.runs.curves import water_value_curves_csv
from hydrosched.outputs.runs.sheet import Sheet

_BY_NODE = {
    "schedule": tables.schedule_csv,
    "water_values": tables.water_values_csv,
    "accounts": tables.accounts_csv,
    "violations": tables.violations_csv,
}
_OF_THE_TREE = {"shadow_prices": tables.shadow_prices_csv, "trace": tables.trace_csv}
_CURVES = "water_value_curves"


def table_names(result: Result, path: Integers | None = None, period: int | None = None) -> list[str]:
    """Those that the result has, and that can be narrowed to the path and period."""
    names = [*_BY_NODE, *([*_OF_THE_TREE, *[_CURVES] * bool(result.policy)] if path is None else [])]
    return [each for each in names if not (period and each == "trace")]


def table(result: Result, name: str, path: Integers | None = None, period: int | None = None) -> Sheet:
    """`name` is that of its CSV file, with `-` or `_`."""
    key = name.replace("-", "_")
    if key in _BY_NODE:
        text = _BY_NODE[key](result, path)
    elif key not in (*_OF_THE_TREE, _CURVES):
        raise InputError(f"a result has no table '{name}'. This one has {', '.join(table_names(result))}.")
    elif path is not None:
        raise InputError(f"{name} belongs to the whole tree. Leave the scenario out.")
    elif key in _OF_THE_TREE:
        text = _OF_THE_TREE[key](result)
    elif result.policy:
        text = water_value_curves_csv(result, result.policy)
    else:
        raise InputError(
            f"the result of {result.algorithm} holds no policy, and so no curves; solve with -a sddp."
        )
    sheet = Sheet.from_csv(text)
    return sheet.where("period", str(period)) if period else sheet
