"""Every key of a case file, described once: for checking, and for the JSON Schema."""

from hydrosched.inputs.documents.nodes import Items, Pairs, Text
from hydrosched.inputs.documents.scalars import (
    DATE,
    FLAG,
    FORMULA,
    LIMIT,
    NAME,
    NUMBER,
    OPTION,
    PATH,
    choice,
    number,
    unit,
    whole_number,
)
from hydrosched.inputs.documents.shapes import Either, Key, Keyed, ListOf, Named
from hydrosched.model.periods import STEPS
from hydrosched.model.units import CUBIC_METRES, CUBIC_METRES_PER_SECOND

FORMAT = 1
MOST_PERIODS = 100_000
ALGORITHMS = ("interior", "extensive", "splitting", "benders", "dantzig-wolfe", "sddp", "ph", "dqa", "elf")


def keyed(**keys: Key) -> Keyed:
    """A trailing underscore lets `from` be a key."""
    return Keyed({name.removesuffix("_"): key for name, key in keys.items()})


SERIES = Either("a series", defined_as="series")
SERIES.forms = {
    Text: LIMIT,
    Items: ListOf(NUMBER, "a list of one number per period"),
    Pairs: keyed(
        monthly=Key(ListOf(NUMBER, "a list of 12 numbers", length=12), "A number per month, January first."),
        blocks=Key(Named(SERIES), "A series for every block."),
        data=Key(NAME, "The name of a series in the tree."),
        scale=Key(SERIES, "A series that multiplies this one."),
    ),
}

_FORMAT = Key(whole_number(1, FORMAT), "The version of the file format; 1 by default.")
_DATA = Key(Named(NUMBER), "The value of each of the tree's series here.")
_NODE = keyed(
    name=Key(NAME, "What its children call it."),
    parent=Key(NAME, "The name of its parent. The root has none."),
    probability=Key(number(0), "Its probability once its parent is reached; 1 by default."),
    data=_DATA,
)
_OUTCOME = keyed(probability=Key(number(0), "Equal for all of the period's outcomes by default."), data=_DATA)
TREE = keyed(
    format=_FORMAT,
    nodes=Key(ListOf(_NODE, "a list of nodes"), "Every node, in any order."),
    stagewise=Key(
        ListOf(ListOf(_OUTCOME, "a list of outcomes"), "a list of periods"),
        "Each period's outcomes, which do not depend on the past.",
    ),
    file=Key(PATH, "An HDF5 file that holds a tree, stagewise outcomes or a history."),
)

_UNITS = keyed(
    volume=Key(unit(CUBIC_METRES), "The unit of storage; hm3 by default."),
    flow=Key(unit(CUBIC_METRES_PER_SECOND), "The unit of flow; m3/s by default."),
)
_HOURS = Either("a number or a list", {Text: number(above=0), Items: ListOf(number(above=0))})
_HORIZON = keyed(
    periods=Key(whole_number(1, MOST_PERIODS), "The number of periods.", required=True),
    start=Key(DATE, "The first day of period 1, as year-month-day."),
    step=Key(choice(STEPS), "The length of a period on the calendar."),
    hours=Key(_HOURS, "The hours in a period, or in each period, in place of the calendar's."),
    discount=Key(number(above=0), "The factor on costs for each period that passes; 1 by default."),
    cyclic=Key(FLAG, "Whether the last period leads back into the first. For one path only."),
)

_TARGET = keyed(
    value=Key(SERIES, "The value to keep near.", required=True),
    weight=Key(SERIES, "The cost of a squared unit of distance from it; 1 by default."),
)
_FINAL = keyed(
    min=Key(SERIES, "The least storage at the end of the horizon."),
    max=Key(SERIES, "The most storage at the end of the horizon."),
    penalty=Key(SERIES, "The cost per volume missed. Without it the limits are hard."),
    value=Key(SERIES, "The credit per volume left above the reservoir's own min."),
)
_INFLOW = Key(SERIES, "The natural inflow, as a flow; negative for a loss. 0 by default.")
_RESERVOIR = keyed(
    min=Key(SERIES, "The least storage at the end of a period; 0 by default."),
    max=Key(SERIES, "The most storage at the end of a period.", required=True),
    initial=Key(NUMBER, "The storage at the start. Required unless the horizon is cyclic."),
    inflow=_INFLOW,
    target=Key(_TARGET, "A storage to keep near, at a quadratic cost."),
    final=Key(_FINAL, "Limits on the last storage, and its worth."),
)
_CARRYOVER = keyed(
    from_=Key(NAME, "The block that gives up the water.", required=True),
    to=Key(NAME, "The block that receives it.", required=True),
    max=Key(SERIES, "The most volume moved in a period."),
)
_JUNCTION = keyed(
    inflow=_INFLOW,
    carryover=Key(ListOf(_CARRYOVER, may_be_empty=True), "Pondage between the blocks of one period."),
)

_ARC = {
    "from_": Key(NAME, "The reservoir or junction that the water leaves.", required=True),
    "to": Key(NAME, "The reservoir or junction that it reaches. Without one it leaves the basin."),
    "min_flow": Key(SERIES, "The least flow; 0 by default."),
    "max_flow": Key(SERIES, "The most flow."),
}
_AT_BUS = Key(NAME, "The bus that it is connected to. A case with one bus need not say.")
_PLANE = keyed(
    constant=Key(NUMBER, "MW; 0 by default."),
    flow=Key(NUMBER, "MW per unit of flow; 0 by default."),
    storage=Key(NUMBER, "MW per unit of end storage in the reservoir above; 0 by default."),
)
_PLANT = keyed(
    **_ARC,
    bus=_AT_BUS,
    max_power=Key(SERIES, "The most power, in MW."),
    baseload=Key(FLAG, "Whether the flow is the same in all blocks of a period."),
    efficiency=Key(SERIES, "MW per unit of flow."),
    planes=Key(ListOf(_PLANE, "a list of planes"), "Linear ceilings on power, by flow and storage."),
    power=Key(FORMULA, "Power as a formula of flow, start(reservoir) and end(reservoir)."),
)
_PUMP = keyed(**_ARC, bus=_AT_BUS, consumption=Key(SERIES, "MW drawn per unit of flow.", required=True))
_CHANNEL = keyed(
    **_ARC,
    cost=Key(SERIES, "The cost per volume; 0 by default."),
    target=Key(_TARGET, "A flow to keep near, at a quadratic cost."),
    delay=Key(whole_number(0, MOST_PERIODS), "The periods that the water takes to arrive; 0 by default."),
    in_transit=Key(
        ListOf(NUMBER, "a list of volumes", may_be_empty=True),
        "The volumes under way at the start, one per period of delay, the next to arrive first.",
    ),
    flow=Key(FORMULA, "The flow as a formula of start(reservoir) and end(reservoir)."),
)
_CONSTRAINT = keyed(
    storage=Key(Named(NUMBER), "The weight of each reservoir's end storage in the sum."),
    flow=Key(Named(NUMBER), "The weight of each plant's, pump's or channel's flow in the sum."),
    min=Key(SERIES, "The least that the sum may be."),
    max=Key(SERIES, "The most that the sum may be."),
    penalty=Key(SERIES, "The cost per volume missed. Without it the limits are hard."),
)

_POINT = ListOf(SERIES, "a point, [MW, price]", length=2)
_BUS = keyed(
    load=Key(SERIES, "The demand, in MW; 0 by default."),
    price=Key(SERIES, "The price per MWh at which any shortfall is bought and any surplus is sold."),
    marginal_cost=Key(
        ListOf(_POINT, "a list of points"), "The price of the shortfall, as [MW, price] points."
    ),
    load_shape=Key(
        Named(ListOf(NUMBER, "a list of multipliers")),
        "By block, the multiples of the load that each hold for an equal part of its hours.",
    ),
)
_THERMAL = keyed(
    bus=_AT_BUS,
    min=Key(SERIES, "The least power, in MW; 0 by default."),
    max=Key(SERIES, "The most power, in MW."),
    cost=Key(SERIES, "The cost per MWh; 0 by default."),
)
_LINE = keyed(
    from_=Key(NAME, "The bus that exports.", required=True),
    to=Key(NAME, "The bus that imports.", required=True),
    min=Key(SERIES, "The least power, in MW; 0 by default, and negative for a two-way line."),
    max=Key(SERIES, "The most power, in MW."),
    cost=Key(SERIES, "The cost per MWh carried in either direction; 0 by default."),
)

_RISK = keyed(
    weight=Key(number(0, 1), "The weight on the worst outcomes, from 0 to 1.", required=True),
    tail=Key(number(most=1, above=0), "The share of outcomes that count as the worst.", required=True),
)
_SOLVE = keyed(
    algorithm=Key(choice(("auto", *ALGORITHMS)), "The algorithm to use unless the command names one."),
    tolerance=Key(number(above=0), "The relative gap at which to stop."),
    time_limit=Key(number(above=0), "The seconds after which to stop."),
    **{name: Key(Named(OPTION), f"Options of the {name} algorithm, as for --set.") for name in ALGORITHMS},
)

CASE = keyed(
    format=_FORMAT,
    name=Key(NAME, "The name in results; the file's own by default."),
    basin=Key(PATH, "A case file that this one is laid over, key by key."),
    units=Key(
        Either("`abstract` or a mapping", {Text: choice(("abstract",)), Pairs: _UNITS}, replaced_whole=False),
        "The units of volume and flow, or `abstract`, in which volume is flow times hours.",
    ),
    horizon=Key(_HORIZON, "The periods: how many, and how long.", required=True),
    blocks=Key(Named(SERIES), "Each load block's share of a period's hours."),
    tree=Key(
        Either("a mapping or the path of a file", {Text: PATH, Pairs: TREE}),
        "The scenario tree, or the file that holds it. Without one there is a single path.",
    ),
    reservoirs=Key(Named(_RESERVOIR), "Places that store water, by name."),
    junctions=Key(Named(_JUNCTION, may_be_bare=True), "Places that store none, by name."),
    plants=Key(Named(_PLANT), "Hydro plants, by name."),
    pumps=Key(Named(_PUMP), "Pumps, by name."),
    channels=Key(Named(_CHANNEL), "Rivers, canals and spillways, by name."),
    buses=Key(Named(_BUS, may_be_bare=True), "Places where power balances, by name."),
    thermals=Key(Named(_THERMAL), "Other generation, and load shedding, by name."),
    lines=Key(Named(_LINE), "Transmission between buses, by name."),
    constraints=Key(Named(_CONSTRAINT), "Limits on sums of storages or of flows, by name."),
    risk=Key(_RISK, "Aversion to costly outcomes, in place of the plain expectation."),
    solve=Key(_SOLVE, "Defaults for the solve command."),
)
