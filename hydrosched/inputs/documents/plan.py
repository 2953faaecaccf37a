"""The keys of a case's `plan` section."""

from hydrosched.inputs.documents.nodes import Pairs, Text
from hydrosched.inputs.documents.scalars import NAME, NUMBER, PATH, choice, number, whole_number
from hydrosched.inputs.documents.shapes import Either, Key, ListOf, Named, Scalar, keyed
from hydrosched.model.choices import FILL_METHODS, TREE_METHODS
from hydrosched.model.periods import STEPS

_TEXT = Scalar("text", str.strip, {"type": ["string", "number"]})
_COUNT = whole_number(1, 10**9)
_TABLE = {
    "file": Key(PATH, "A dated table, in any form that `import` reads.", required=True),
    "date_format": Key(_TEXT, "How its dates are written, as in %d/%m/%Y."),
    "decimal": Key(choice(("point", "comma")), "Its decimal mark, where 1,234 could be either."),
    "missing": Key(ListOf(NUMBER), "Further numbers that stand for a missing value."),
}
_GAUGE = keyed(
    **_TABLE,
    column=Key(_TEXT, "The column, station, sheet or variable to read."),
    unit=Key(_TEXT, "Its unit: a flow, a volume per record, or none."),
    area=Key(number(above=0), "The catchment's area in km2, for runoff in a unit such as mm/d."),
)
_STORAGES = keyed(
    **_TABLE,
    columns=Key(Named(_TEXT), "The heading of each reservoir or battery whose column has another name."),
    units=Key(
        Named(_TEXT), "The unit of each reservoir or battery whose heading gives none, or a wrong one."
    ),
    unmeasured=Key(ListOf(NAME), "Reservoirs that have no column, and start from the case's own `initial`."),
    max_age=Key(whole_number(0, 366), "By how many days a reading may precede the plan; 1 by default."),
)
_TREE = keyed(
    method=Key(choice(TREE_METHODS), "As for `tree build`; par by default."),
    branches=Key(Named(_COUNT), "How many branches lead into each of these periods, as in {2: 3, 5: 2}."),
    scenarios=Key(_COUNT, "In place of `branches`: how many scenarios to reduce the tree to."),
    outcomes=Key(_COUNT, "For a tree for sddp: how many years to keep in each period, or state."),
    traces=Key(_COUNT, "For par: how many paths to draw and then reduce."),
    order=Key(_COUNT, "For autoregression: how many lags there are in every season."),
    max_order=Key(_COUNT, "In place of `order`: up to how many lags are chosen; 3 by default."),
    states=Key(_COUNT, "How many Markov states there are; 3 by default."),
    states_from=Key(
        ListOf(NAME), "The series that the states are clustered from; for markov, all by default."
    ),
    seed=Key(whole_number(0, 2**53), "For random draws; 0 by default."),
)
_PATH_OR_MAPPING = "the path of a file, or a mapping"

PLAN = keyed(
    every=Key(choice(STEPS[1:]), "From one planning day to the next; the horizon's first step by default."),
    storages=Key(
        Either(_PATH_OR_MAPPING, {Text: PATH, Pairs: _STORAGES}),
        "A dated table with a column of storages or levels for each reservoir.",
    ),
    gauges=Key(
        Named(Either(_PATH_OR_MAPPING, {Text: PATH, Pairs: _GAUGE})),
        "For each series of the tree, its record; for the method ensemble, its forecast.",
    ),
    forecasts=Key(
        Named(Either(_PATH_OR_MAPPING, {Text: PATH, Pairs: _GAUGE})),
        "For any of the gauges, a forecast of the first periods, with a column for each member.",
    ),
    step=Key(
        choice(STEPS), "The step at which the gauges are imported; the longest of their own by default."
    ),
    max_lag=Key(whole_number(0, 366), "How many days that a gauge lacks may be bridged; 10 by default."),
    fill=Key(choice(FILL_METHODS), "How to estimate a record's longer gaps."),
    tree=Key(_TREE, "How the tree is built from the gauges."),
    accept_risk=Key(number(0, 1), "As --accept-risk: the chance of a later hard miss that is put up with."),
    folder=Key(PATH, "Where the dated folders and `latest` go; `plans` beside this file by default."),
)
