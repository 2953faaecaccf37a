"""The keys of `tree` that give it a memory: `autoregression` and `repeat_transition`."""

from dataclasses import replace

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.sections.calendar import Calendar
from hydrosched.inputs.sections.series import BY_PERIOD, SeriesReader
from hydrosched.inputs.trees.data import TreeData
from hydrosched.inputs.trees.markov import MOST_LAGS, checked_transition
from hydrosched.inputs.trees.rules import TreeInput
from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError
from hydrosched.model.horizon import Horizon
from hydrosched.model.markov import Lags, MarkovTree
from hydrosched.model.tree import StagewiseTree, Tree
from hydrosched.model.units import ABSTRACT


def read_transition(listed: Entry, shape: tuple[int, int], into: str, report: ProblemReport) -> Floats:
    """A transition matrix of that shape, with NaN where it is faulty."""
    if listed.faulty or any(row.faulty for row in listed.value):
        return np.full(shape, np.nan)
    if len(listed.value) != shape[0]:
        cure = f"give a row for each of the {shape[0]} that it leads from"
        report.error(listed.place, f"has {len(listed.value)} rows, one for each state; {cure}")
        return np.full(shape, np.nan)
    for row in listed.value:
        if len(row.value) != shape[1]:
            cure = f"give one for each of the {shape[1]} states that it leads to"
            report.error(row.place, f"has {len(row.value)} probabilities; {cure}")
            return np.full(shape, np.nan)
    given = np.array([[each.value for each in row.value] for row in listed.value], dtype=float)
    return checked_transition(given, lambda row: listed.value[row].place, into, report)


def with_repetition(
    source: TreeInput, given: Entry | None, horizon: Horizon, place: Place, report: ProblemReport
) -> TreeInput:
    """The tree with its last period leading back to `horizon.repeat_from`, by the transition `given`."""
    tree, first = source.tree, horizon.repeat_from
    if first is None:
        if given and not report.failed("horizon"):
            report.error(given.place, "goes only with `horizon.repeat_from`; add that, or remove this")
        return source
    if isinstance(tree, Tree):
        if tree.size > horizon.periods:
            cure = "give it as `stagewise` or `markov`"
            raise InputError(place.problem(f"a tree that branches node by node cannot repeat; {cure}"))
        data = {name: tuple(values[level] for level in tree.levels) for name, values in tree.data.items()}
        tree = StagewiseTree((np.ones(1),) * horizon.periods, data)
    tree = MarkovTree.of(tree) if isinstance(tree, StagewiseTree) else tree
    # Those of a file's states that are padding have no row or column.
    rows, columns = (np.unique(tree.periods[index].state) for index in (-1, first - 1))
    transition = np.zeros((len(tree.periods[-1].names), len(tree.periods[first - 1].names)))
    if given:
        into = f"back to period {first}"
        transition[np.ix_(rows, columns)] = read_transition(given, (len(rows), len(columns)), into, report)
    elif len(columns) == 1:
        transition[:, columns] = 1.0
    else:
        cure = "add `tree.repeat_transition`, with a row for each state of the last period"
        raise InputError(place.problem(f"period {first} has {len(columns)} states to go back to; {cure}"))
    return replace(source, tree=replace(tree, repeat_from=first, repeat_transition=transition))


def with_autoregression(
    source: TreeInput, section: Entry, horizon: Horizon | None, report: ProblemReport
) -> TreeInput:
    """The tree with the lags that the section `autoregression` gives its series."""
    tree = source.tree
    if isinstance(tree, Tree):
        cure = "give each node its whole value, or use one of those"
        raise InputError(section.place.problem(f"goes only with `stagewise` or `markov` outcomes; {cure}"))
    tree = MarkovTree.of(tree) if isinstance(tree, StagewiseTree) else tree
    # The lags are read on every outcome, even those of states that cannot be reached.
    chances = tuple(period.probability for period in tree.periods)
    data = TreeData(replace(source, tree=StagewiseTree(chances, tree.data)), ABSTRACT, report)
    calendar = Calendar(horizon.edges) if horizon and horizon.dates else None
    horizon = horizon or Horizon(np.ones(len(tree.periods)))
    reader = SeriesReader(horizon, data, ("all",), report, ABSTRACT, calendar)

    named = {
        name: entry
        for written, entry in section.value.items()
        if (name := report.resolve(written, data.names, "series in the tree", entry.place))
    }
    models, places = dict(tree.autoregression), dict(source.lag_places)
    ends = np.cumsum([len(period.state) for period in tree.periods])
    for name, entry in named.items():
        if name in models:
            report.error(entry.place, f"'{name}' has its lags already; keep one of the two")
        elif table := _read_lags(entry, {*named, *tree.autoregression}, reader):
            models[name], places[name] = (
                Lags(tuple(np.split(table[0], ends[:-1])), table[1]),
                entry.place,
            )
    return replace(source, tree=replace(tree, autoregression=models), lag_places=places, in_lags=data.used)


def _read_lags(entry: Entry, lagged: set[str], reader: SeriesReader) -> tuple[Floats, Floats] | None:
    """Outcomes × lags, and the past."""
    lags, past, report = entry.get("lags"), entry.get("past"), reader.report
    if lags is None or past is None:
        return None
    if len(lags) > MOST_LAGS:
        report.error(entry["lags"].place, f"has {len(lags):,} lags; the limit is {MOST_LAGS}")
        return None
    if len(past) != len(lags):
        cure = "give one for each lag, latest first"
        report.error(
            entry["past"].place, f"its length is {len(past)}, but that of `lags` is {len(lags)}; {cure}"
        )
        return None
    table = np.zeros((reader.outcomes.size, len(lags)))
    for column, lag in enumerate(lags):
        series = reader.read(lag, BY_PERIOD)
        for name in sorted(lagged.intersection(series.product(0).names())):
            report.error(
                lag.place, f"reads '{name}', which has lags itself; a lag may read only series with none"
            )
        table[:, column] = series.at(reader.outcomes)
    return table, np.array([each.value for each in past], dtype=float)
