"""Copies between the lanes of different tiles, as few vector operations.

Neighbouring nodes mostly have neighbouring parents. So what a tile needs of its parents or children lies in
a few other tiles, some lanes to the left or to the right.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel.lanes import WIDTH, Tile, shifted, tile

_SHIFT = np.dtype([("tile", "u4"), ("by", "i2"), ("mask", "u2")])


class Shifts(NamedTuple):
    """For each tile, the other tiles that it reads: how many lanes off, and in which of its own lanes."""

    start: np.ndarray
    shifts: np.ndarray


def shifts_between(readers: Integers, sources: Integers, tiles: int) -> Shifts:
    """The position `readers[i]`, in one of that many tiles, reads the position `sources[i]`."""
    (reader, lane), (source, source_lane) = np.divmod(readers, WIDTH), np.divmod(sources, WIDTH)
    sizes = tiles, source.max(initial=0) + 1, 2 * WIDTH
    keys = np.ravel_multi_index((reader, source, source_lane - lane + WIDTH), sizes)
    keys, member = np.unique(keys, return_inverse=True)
    (reader, source, by), shifts = np.unravel_index(keys, sizes), np.empty(len(keys), _SHIFT)
    shifts["tile"], shifts["by"], shifts["mask"] = source, by - WIDTH, np.bincount(member, 1 << lane)
    return Shifts(np.searchsorted(reader, np.arange(tiles + 1)).astype(np.uint32), shifts)


@inlined
def across(array: Floats, shift: np.void) -> Tile:
    """What a tile sees of `array` through one of its shifts."""
    return shifted(tile(array, shift["tile"]), shift["by"], shift["mask"])
