"""The tree's series as a case uses them: in its units, and only those that it reads."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.matching import Names, listing
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.spelling import find_unit
from hydrosched.inputs.trees.rules import TreeInput
from hydrosched.model.case import MOST_NODES
from hydrosched.model.elements.quantities import Measure
from hydrosched.model.markov import AnyTree, MarkovTree
from hydrosched.model.tree import Tree
from hydrosched.model.units import ABSTRACT, CUBIC_METRES_PER_SECOND, Units


class TreeData:
    """A tree's series in the units of the case, and which of them the case has used."""

    def __init__(self, source: TreeInput, units: Units, report: ProblemReport) -> None:
        if isinstance(source.tree, MarkovTree):
            source = replace(source, tree=source.tree.pruned())
        self.source, self.units, self.report = source, units, report
        self.names = Names(source.tree.data)
        self.used: set[str] = set()
        self.nonlinear_lag: str | None = None
        self.tree = self._converted(source.tree.data)

    def use(self, reference: Entry, measure: Measure | None) -> str | None:
        """The series that `reference` names, if it is sound. `measure` is what it must be, if known."""
        if not self.tree.data:
            self.report.error(reference.place, f"no tree has a series '{reference.value}'; give it in `tree`")
            return None
        what = f"series in the {self.source.called}"
        name = self.report.resolve(reference.value, self.names, what, reference.place)
        if name is None:
            return None
        self.used.add(name)
        if name in self.source.faults:
            self.report.add(self.source.faults[name])
            return None
        if measure and name in self.source.units and self.units != ABSTRACT:
            self._check_unit(name, measure, reference.place)
        return name

    @property
    def lagged(self) -> Collection[str]:
        """The series whose past is still to be part of the state."""
        return self.tree.autoregression if isinstance(self.tree, MarkovTree) else ()

    def expand_for(self, name: str, place: Place) -> bool:
        """Expand the tree, since a lagged series enters otherwise than linearly. False if it cannot be."""
        assert isinstance(tree := self.source.tree, MarkovTree)
        if tree.repeat_from or tree.size > MOST_NODES:
            why = "has no last period" if tree.repeat_from else "is too large to expand"
            self.report.error(
                place,
                f"'{name}' has lags, and the tree {why}, so it may only enter an `inflow` or a `load`, "
                "and linearly; use a series without lags here, such as one that follows Markov states",
            )
            return False
        self.nonlinear_lag = (
            f"{place.problem(f'{name!r} has lags')}, but is not a linear inflow or load there"
        )
        self.source = replace(self.source, tree=tree.expand())
        self.tree = self._converted(tree.data)
        return True

    def last_state_series(self, state: str) -> str:
        """Add a series that is 1 in that Markov state of the last period, and else 0. Returns its name."""
        assert isinstance(tree := self.source.tree, MarkovTree)
        *earlier, last = tree.periods
        name, is_in = f"ends in state {state}", last.state == last.names.index(state)
        values = (*(np.zeros(len(each.state)) for each in earlier), is_in.astype(float))
        self.source = replace(self.source, tree=replace(tree, data={**tree.data, name: values}))
        self.tree = self._converted(self.source.tree.data)
        self.used.add(name)
        return name

    def finish(self) -> AnyTree:
        """The tree with the series that were read, after a warning of the others."""
        unread = [name for name in self.tree.data if name not in self.used | self.source.in_lags]
        if unread and self.source.called == "tree":
            self.report.warn(self.source.place, f"nothing reads the series {listing(unread)}")
        return self._converted(name for name in self.tree.data if name in self.used)

    def _check_unit(self, name: str, measure: Measure, place: Place) -> None:
        written = self.source.units[name]
        unit = find_unit(written)
        needed = self.units.flow if measure == "flow" else self.units.volume
        if unit != needed and not (measure == "flow" and unit in CUBIC_METRES_PER_SECOND):
            self.report.error(
                place,
                f"the series '{name}' is in {written}, which is not converted to {needed}; "
                "correct its `units` attribute, or give the factor as `scale`",
            )

    def _conversion(self, name: str) -> float:
        unit = find_unit(self.source.units.get(name, ""))
        if unit not in CUBIC_METRES_PER_SECOND or self.units == ABSTRACT:
            return 1.0
        return CUBIC_METRES_PER_SECOND[unit] / CUBIC_METRES_PER_SECOND[self.units.flow]

    def _converted(self, names: Iterable[str]) -> AnyTree:
        """The tree with only those series, in the case's units."""
        tree, factors = self.source.tree, {name: self._conversion(name) for name in names}
        if isinstance(tree, Tree):
            return replace(tree, data={name: tree.data[name] * factor for name, factor in factors.items()})
        data = {name: tuple(each * factor for each in tree.data[name]) for name, factor in factors.items()}
        if not isinstance(tree, MarkovTree):
            return replace(tree, data=data)
        lagged = {
            name: replace(each, past=each.past * factors[name])
            for name, each in tree.autoregression.items()
            if name in factors
        }
        return replace(tree, data=data, autoregression=lagged)
