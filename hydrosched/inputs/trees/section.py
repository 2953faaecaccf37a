"""The `tree` section, and the trees that are written in YAML."""

import numpy as np

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.documents.keys import TREE
from hydrosched.inputs.documents.layers import read_mapping
from hydrosched.inputs.files import locate
from hydrosched.inputs.hdf5 import open_hdf5
from hydrosched.inputs.matching import Names
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.trees.attributes import kind_of
from hydrosched.inputs.trees.hdf5 import read_hdf5_tree
from hydrosched.inputs.trees.markov import checked_period, warn_of_explosion
from hydrosched.inputs.trees.memory import read_transition, with_autoregression, with_repetition
from hydrosched.inputs.trees.rules import TreeInput, checked_tree, rescale_stages
from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.horizon import Horizon
from hydrosched.model.markov import MarkovPeriod, MarkovTree
from hydrosched.model.tree import StagewiseTree, Tree

MOST_DATA = 10_000_000


def read_tree(root: Entry, horizon: Horizon | None, report: ProblemReport) -> TreeInput | None:
    """The case's tree, or a single path. None if reported faults leave none to check the rest against."""
    place = root["horizon"]["repeat_from"].place if "repeat_from" in root["horizon"] else root.place
    with report.collecting():
        if "tree" in root:
            return read_form(root["tree"], horizon, report, place)
        source = TreeInput(Tree.path(horizon.periods if horizon else 1), root.place)
        return with_repetition(source, None, horizon, place, report) if horizon else source
    return None


def read_form(
    section: Entry, horizon: Horizon | None, report: ProblemReport, repeat_place: Place | None = None
) -> TreeInput | None:
    """The tree that a section gives, in any form. `repeat_place` is that of `horizon.repeat_from`."""
    if isinstance(section.value, str):
        path = locate(section.value, section.place)
        if path.lower().endswith((".h5", ".hdf5")):
            section = Entry({"file": section}, section.place)
        else:
            content = read_mapping(path, report)
            section = TREE.read([content], Place(path, content.line), report)
    source = _read_outcomes(section, horizon, report)
    if source and section.get("autoregression") and (horizon or not report.failed("horizon")):
        source = with_autoregression(source, section["autoregression"], horizon, report)
    if source and horizon:
        given = section.value.get("repeat_transition")
        source = with_repetition(source, given, horizon, repeat_place or section.place, report)
    if source and isinstance(source.tree, MarkovTree) and not report.problems:
        for name, place in source.lag_places.items():
            warn_of_explosion(source.tree, name, horizon, place, report)
    return source


def _read_outcomes(section: Entry, horizon: Horizon | None, report: ProblemReport) -> TreeInput | None:
    form = only_one(section, ("nodes", "stagewise", "markov", "file"), report)
    if form is None or section[form].faulty:
        return None
    if form == "file":
        return _read_file(locate(section[form].value, section[form].place), horizon, report)
    read = {"nodes": _read_nodes, "stagewise": _read_stages, "markov": _read_markov}[form]
    return read(section[form], horizon.periods if horizon else None, report)


def _read_file(path: str, horizon: Horizon | None, report: ProblemReport) -> TreeInput | None:
    """A case whose horizon is faulty has the file's kind checked, and no more."""
    if horizon is None:
        with open_hdf5(path) as file:
            kind_of(file)
        return None
    return read_hdf5_tree(path, horizon, report)


def _read_nodes(listed: Entry, periods: int | None, report: ProblemReport) -> TreeInput | None:
    nodes: list[Entry] = listed.value
    parents = _parents(nodes, report)
    if parents is None:
        return None

    def describe(index: int) -> tuple[Place, str]:
        name = nodes[index].get("name")
        return nodes[index].place, f"node '{name}'" if name else "an unnamed node"

    shape = checked_tree(np.array(parents), _probabilities(nodes, 1.0), periods, describe, report)
    data, faults = _gather_data(nodes, listed.place)
    return TreeInput(Tree(shape.parent, shape.probability, shape.depth, data), listed.place, faults=faults)


def _parents(nodes: list[Entry], report: ProblemReport) -> list[int] | None:
    if any(
        node.faulty or any(node[key].faulty for key in ("name", "parent") if key in node) for node in nodes
    ):
        return None
    sound = True
    index_of: dict[str, int] = {}
    for index, node in enumerate(nodes):
        if "name" in node and (first := index_of.setdefault(node.get("name"), index)) != index:
            report.error(node["name"].place, f"the node on line {nodes[first].place.line} has this name too")
            sound = False
    names, parents = Names(index_of), []
    for node in nodes:
        if "parent" not in node:
            parents.append(-1)
        elif name := report.resolve(node.get("parent"), names, "node", node["parent"].place):
            parents.append(index_of[name])
    return parents if sound and len(parents) == len(nodes) else None


def _read_stages(listed: Entry, periods: int | None, report: ProblemReport) -> TreeInput | None:
    stages: list[Entry] = listed.value
    if any(stage.faulty or any(outcome.faulty for outcome in stage.value) for stage in stages):
        return None
    given = [_probabilities(stage.value, 1 / len(stage.value)) for stage in stages]
    probability = rescale_stages(given, lambda index: stages[index].place, report)
    _check_length(listed, periods)
    data, faults = _gather_data([outcome for stage in stages for outcome in stage.value], listed.place)
    cuts = np.cumsum([len(each) for each in given])[:-1]
    by_period = {name: tuple(np.split(values, cuts)) for name, values in data.items()}
    return TreeInput(StagewiseTree(probability, by_period), listed.place, faults=faults)


def _read_markov(listed: Entry, periods: int | None, report: ProblemReport) -> TreeInput | None:
    if not all(period.get("states") for period in listed.value):
        return None
    outcomes = [state.get("outcomes") for period in listed.value for state in period.get("states")]
    if not all(each and not any(outcome.faulty for outcome in each) for each in outcomes):
        return None
    read: list[MarkovPeriod] = []
    for period in listed.value:
        read.append(_read_period(period, len(read) + 1, len(read[-1].names) if read else 1, report))
    _check_length(listed, periods)
    data, faults = _gather_data([outcome for each in outcomes for outcome in each], listed.place)
    cuts = np.cumsum([len(each.state) for each in read])[:-1]
    by_period = {name: tuple(np.split(values, cuts)) for name, values in data.items()}
    return TreeInput(MarkovTree(tuple(read), by_period), listed.place, faults=faults)


def _read_period(period: Entry, number: int, states_before: int, report: ProblemReport) -> MarkovPeriod:
    states: list[Entry] = period.get("states")
    chances: dict[str, Floats] = {}
    for index, state in enumerate(states, 1):
        if (name := state.get("name", str(index))) in chances:
            raise InputError(
                state.place.problem(f"period {number} has two states called '{name}'; rename one")
            )
        chances[name] = _probabilities(state.get("outcomes"), 1 / len(state.get("outcomes")))
    transition = np.ones((states_before, len(states)))
    if "transition" in period:
        transition = read_transition(
            period["transition"], (states_before, len(states)), f"into period {number}", report
        )
    elif len(states) > 1 and number > 1:
        cure = f"add one, with a row for each state of period {number - 1}"
        report.error(period.place, f"period {number} has {len(states)} states, but no `transition`; {cure}")
    return checked_period(
        number, transition, list(chances.items()), lambda state: states[state].place, report
    )


def _check_length(listed: Entry, periods: int | None) -> None:
    if periods not in (None, count := len(listed.value)):
        message = f"has {count} periods, but the horizon has {periods}; list outcomes for each period"
        raise InputError(listed.place.problem(message))


def _probabilities(nodes: list[Entry], default: float) -> Floats:
    """Those of the nodes. A faulty one is NaN, which keeps its sum from being reported as well."""
    return np.array(
        [node["probability"].value if "probability" in node else default for node in nodes], float
    )


def _gather_data(nodes: list[Entry], place: Place) -> tuple[dict[str, Floats], dict[str, Problem]]:
    """Each series across the nodes, and a problem for each that some node lacks."""
    rows = [node.get("data", {}) for node in nodes]
    names = dict.fromkeys(name for row in rows for name in row)
    if len(names) * len(rows) > MOST_DATA:
        raise InputError(
            place.problem(f"its nodes times its series pass the limit of {MOST_DATA:,}; use HDF5")
        )
    data = {
        name: np.array([row[name].value if name in row else None for row in rows], float) for name in names
    }
    sound = [node for node in nodes if "data" not in node or not node["data"].faulty]
    faults = {}
    for name in names:
        if lacking := next((node for node in sound if name not in node.get("data", {})), None):
            faults[name] = lacking.place.problem(f"has no value of '{name}'; add one to its `data`")
    return data, faults
