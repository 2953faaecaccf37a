"""A tree by itself, from an HDF5 file, a YAML file of a tree, or a case."""

import os
from dataclasses import replace

import numpy as np

from hydrosched.inputs.case import load_case
from hydrosched.inputs.documents.keys import TREE
from hydrosched.inputs.documents.layers import read_mapping
from hydrosched.inputs.documents.nodes import look_up
from hydrosched.inputs.files import is_hdf5, locate
from hydrosched.inputs.hdf5 import open_hdf5
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.trees.attributes import built_for, kind_of
from hydrosched.inputs.trees.hdf5 import read_hdf5_tree
from hydrosched.inputs.trees.memory import with_autoregression
from hydrosched.inputs.trees.record import read_record
from hydrosched.inputs.trees.rules import TreeInput
from hydrosched.inputs.trees.section import read_form
from hydrosched.model.case import Case
from hydrosched.model.dated_tree import DatedTree
from hydrosched.model.horizon import Horizon
from hydrosched.model.markov import MarkovTree
from hydrosched.model.periods import HOUR, date_of, dates_of, run_edges, runs_of
from hydrosched.model.tree import Tree


def read_dated_tree(path: str | os.PathLike[str]) -> tuple[DatedTree, list[str]]:
    """The tree, and the files that it came from. A history is a tree of one path."""
    with np.errstate(all="ignore"):
        return _read(os.fspath(path), ProblemReport())


def _read(path: str, report: ProblemReport) -> tuple[DatedTree, list[str]]:
    if is_hdf5(path) or path.lower().endswith((".h5", ".hdf5")):
        return _from_hdf5(path, report), [path]
    content = read_mapping(path, report)
    if any(look_up(content, key) for key in ("horizon", "basin", "tree")):
        case = load_case(path)
        return _from_case(case), list(case.inputs)
    section = TREE.read([content], Place(path, content.line), report)
    report.raise_problems()
    if "file" not in section:
        return DatedTree(_checked(read_form(section, None, report), report).tree), [path]
    stored = locate(section["file"].value, section["file"].place)
    dated = _from_hdf5(stored, report)
    if "autoregression" in section:
        source = TreeInput(dated.tree, Place(stored))
        lagged = with_autoregression(source, section["autoregression"], _horizon_of(dated), report)
        dated = replace(dated, tree=_checked(lagged, report).tree)
    return dated, [path, stored]


def _horizon_of(dated: DatedTree) -> Horizon | None:
    """The periods that the tree was built for, if its file says. Lags may go by the calendar."""
    if not dated.start:
        return None
    edges = run_edges(dated.start, dated.runs)
    return Horizon(np.diff(edges) / HOUR, dates_of(edges))


def _from_hdf5(path: str, report: ProblemReport) -> DatedTree:
    with open_hdf5(path) as file:
        kind = kind_of(file)
    if kind == "history":
        record = read_record(path)
        tree, runs = Tree.path(len(record.values), record.series), runs_of(record.edges)
        return DatedTree(tree, record.units, date_of(record.edges[0]) if runs else None, runs)
    source = _checked(read_hdf5_tree(path, None, report), report)
    with open_hdf5(path) as file:
        return DatedTree(source.tree, source.units, *built_for(file, DatedTree(source.tree).periods))


def _from_case(case: Case) -> DatedTree:
    """Its series are in the case's own units, so that they need none to be read by it again."""
    edges = case.horizon.edges
    return DatedTree(
        case.tree, {}, date_of(edges[0]) if len(edges) else None, runs_of(edges), case_flow=case.units.flow
    )


def _checked(source: TreeInput | None, report: ProblemReport) -> TreeInput:
    """The tree without its unreachable states. Raises InputError for a fault in any of its series."""
    report.add(*(source.faults.values() if source else ()))
    report.raise_problems()
    assert source
    return replace(source, tree=source.tree.pruned()) if isinstance(source.tree, MarkovTree) else source
