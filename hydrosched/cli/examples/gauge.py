"""The synthetic gauge file of the tutorial."""

import math
import random
from datetime import date, timedelta
from statistics import NormalDist

_FIRST, _END = date(1997, 3, 1), date(2027, 3, 1)
_SEED = 7
_ICE = (date(2009, 1, 5), date(2009, 1, 25))


def gauge_csv() -> bytes:
    """Thirty years of days: a spring flood, times a wetness that drifts."""
    # `random()` is the one stream that Python promises never to change.
    draws, wetness = random.Random(_SEED), 0.0
    lines = [
        "# SYNTHETIC daily flows, written by `hydrosched init`. No value was measured.",
        "Date,Flow (cfs)",
    ]
    for day in (_FIRST + timedelta(each) for each in range((_END - _FIRST).days)):
        wetness = 0.99 * wetness + 0.05 * NormalDist().inv_cdf(draws.random())
        usual = 650 + 2300 * math.exp(-(((day.timetuple().tm_yday - 135) / 40) ** 2))
        lines.append(f"{day},{'Ice' if _ICE[0] <= day <= _ICE[1] else round(usual * math.exp(wetness))}")
    return "".join(f"{line}\n" for line in lines).encode()
