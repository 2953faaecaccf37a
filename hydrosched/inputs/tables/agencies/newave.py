"""VAZOES.DAT, the natural flows that Brazil's ONS keeps for NEWAVE.

Each month from January 1931 is a record of 320 or 600 stations' flows, as little-endian 32-bit integers of
m3/s. The file has no signature and no dates, so it is known by its length and the size of its numbers.
"""

import codecs

import numpy as np

from hydrosched.inputs.tables.column import TableColumn, check_cells
from hydrosched.model.arrays import Floats
from hydrosched.model.periods import month_start
from hydrosched.model.units import PLAUSIBLE_FLOW

_STATIONS = (320, 600)
_FIRST_YEAR = 1931
_MOST_MONTHS = 12 * 500


def read_newave(content: bytes, path: str) -> list[TableColumn]:
    """A column for each station. It is empty for any other kind of file."""
    fitting = [
        count
        for count in _STATIONS
        if len(content) % (4 * count) == 0 and 12 <= len(content) // (4 * count) <= _MOST_MONTHS
    ]
    if not fitting or content.startswith(codecs.BOM_UTF32_LE):
        return []
    flows = np.frombuffer(content, "<i4").astype(float)
    if not 0 < np.abs(flows).max() < PLAUSIBLE_FLOW:
        return []
    table = min((flows.reshape(-1, count) for count in fitting), key=_roughness)
    check_cells(*table.shape, path)
    table = table[: np.flatnonzero(table.any(axis=1))[-1] + 1]  # zeros pad the last year
    times = month_start(12 * (_FIRST_YEAR - 1970) + np.arange(len(table)))
    return [
        TableColumn(
            labels=(str(station),),
            layout=f"NEWAVE's VAZOES.DAT, {table.shape[1]} stations from January {_FIRST_YEAR}",
            times=times,
            numbers=values.copy,
            units=("m3/s",),
            monthly=True,
            likely=bool(values.any()),
        )
        for station, values in enumerate(table.T, 1)
    ]


def _roughness(table: Floats) -> float:
    """The mean change from month to month, which is least when each column is one river."""
    return float(np.abs(np.diff(np.log1p(np.abs(table)), axis=0)).mean())
