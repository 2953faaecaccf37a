"""Trees in HDF5 files: node by node, stagewise, with Markov states, or one path through a history."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from hydrosched.inputs.files import record_checksum
from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, read_numbers, read_texts, reading
from hydrosched.inputs.matching import Names
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.spelling import Unreadable
from hydrosched.inputs.trees.attributes import kind_of, warn_of_other_dates
from hydrosched.inputs.trees.history import Overlaps
from hydrosched.inputs.trees.markov import MOST_LAGS, checked_period, checked_transition
from hydrosched.inputs.trees.rules import TreeInput, checked_tree, rescale_stages
from hydrosched.model.arrays import Flags, Floats
from hydrosched.model.case import MOST_NODES
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.horizon import Horizon
from hydrosched.model.markov import AnyTree, Lags, MarkovPeriod, MarkovTree
from hydrosched.model.names import element_name
from hydrosched.model.tree import StagewiseTree, Tree

if TYPE_CHECKING:
    import h5py

MOST_DATA = 100_000_000  # in all of a file's series together


def read_hdf5_tree(path: str, horizon: Horizon | None, report: ProblemReport) -> TreeInput | None:
    """The file's tree over the horizon, or to its own last period. A history needs a horizon."""
    with open_hdf5(path) as file:
        record_checksum(path, report)
        reader = TreeReader(file, report)
        kind = kind_of(file)
        if kind == "history":
            assert horizon
            tree: AnyTree | None = reader.history(horizon)
        else:
            read = {"tree": reader.nodes, "stagewise": reader.stages, "markov": reader.markov}[kind]
            tree = read(horizon.periods if horizon else None)
            warn_of_other_dates(file, horizon, report)
        if kind != "markov" and reader.members("lags"):
            raise fault(file, "lags", "needs the root attribute `kind = markov`; one state will do")
        if tree is None:
            return None
        return TreeInput(tree, Place(path), reader.units, reader.faults, lag_places=reader.lag_places)


class TreeReader:
    """Reads the datasets of an open tree file, noting their units and faults."""

    def __init__(self, file: h5py.File, report: ProblemReport) -> None:
        self.file, self.report = file, report
        self.units: dict[str, str] = {}
        self.faults: dict[str, Problem] = {}
        self.lag_places: dict[str, Place] = {}

    def nodes(self, periods: int | None) -> Tree:
        parent = read_numbers(self.file, self.spelt("parent"))
        if parent.ndim != 1 or not 0 < len(parent) <= MOST_NODES:
            raise fault(
                self.file, "parent", f"must be a list of 1 to {MOST_NODES:,} nodes, not {parent.shape}"
            )
        misplaced = (parent != np.round(parent)) | (parent < -1) | (parent >= np.arange(len(parent)))
        if misplaced.any():
            node = misplaced.argmax()
            rule = "a parent must be an earlier node, so that there is no cycle, or -1 for the root"
            raise fault(self.file, "parent", f"node {node} has the parent {parent[node]:.15g}; {rule}")
        probability = self.probabilities(shape=parent.shape)

        def describe(node: int) -> tuple[Place, str]:
            return Place(self.file.filename), f"node {node}"

        shape = checked_tree(parent.astype(np.int64), probability, periods, describe, self.report)
        data = self.series(parent.shape, len(parent), lambda values: _finite(values, "node {}".format))
        return Tree(shape.parent, shape.probability, shape.depth, data)

    def stages(self, periods: int | None) -> StagewiseTree | None:
        given = self._by_period(periods, "periods", "outcomes")
        real = given[:periods] > 0
        cuts = np.cumsum(real.sum(axis=1))[:-1]

        def outcome(index: int) -> str:
            period, column = np.argwhere(real)[index] + 1
            return f"period {period}, outcome {column}"

        place = Place(self.file.filename, key="/probability")
        probability = rescale_stages(np.split(given[:periods][real], cuts), lambda _: place, self.report)
        if not real.any(axis=1).all():
            return None  # a period without outcomes has been reported by its sum
        data = self.series(
            given.shape, int(real.sum()), lambda values: _finite(values[:periods][real], outcome)
        )
        return StagewiseTree(probability, {name: tuple(np.split(each, cuts)) for name, each in data.items()})

    def markov(self, periods: int | None) -> MarkovTree:
        """A tree of Markov states. Those that only pad the arrays have no outcomes, and are not reached."""
        given = self._by_period(periods, "periods", "states", "outcomes")
        real = given[:periods] > 0
        cuts = np.cumsum(real.sum(axis=(1, 2)))[:-1]

        def select(values: Floats) -> Floats:
            def outcome(index: int) -> str:
                return "period {}, state {}, outcome {}".format(*np.argwhere(real)[index] + 1)

            chosen = values[:periods][real]
            _finite(chosen.reshape(len(chosen), -1).sum(axis=1), outcome)
            return chosen

        states = self._states(given, len(real))
        data = self.series(given.shape, int(real.sum()), select)
        lagged = {
            name: Lags(tuple(np.split(lags, cuts)), past)
            for name, lags, past in self._lags(given.shape, Names(data), select)
        }
        return MarkovTree(states, {name: tuple(np.split(each, cuts)) for name, each in data.items()}, lagged)

    def _states(self, given: Floats, periods: int) -> tuple[MarkovPeriod, ...]:
        count, is_real = given.shape[1], given[:periods].sum(axis=2) > 0
        moves = np.ones((len(given), 1, 1))
        if count > 1 or self.spelt("transition") in self.file:
            moves = read_numbers(self.file, self.spelt("transition"), (len(given), count, count))
        names = [""] * (len(given) * count)
        if self.spelt("states") in self.file:
            names = read_texts(self.file, self.spelt("states"))
            if len(names) != len(given) * count:
                raise fault(self.file, "states", f"must have {count} names for each period in turn")
        place, read = Place(self.file.filename, key="/probability"), []
        for index in range(periods):
            own = [names[index * count + state] or str(state + 1) for state in range(count)]
            if len({*np.array(own)[is_real[index]]}) < is_real[index].sum():
                raise fault(self.file, "states", f"period {index + 1} has two states of one name; rename one")
            if not is_real[index].any():
                raise fault(self.file, "probability", f"period {index + 1} has no outcome; give it one")
            transition: Floats = is_real[:1].astype(float)
            if index:
                into = f"into period {index + 1}"
                transition = self._transition(
                    "transition", moves[index], is_real[index - 1], is_real[index], into
                )
            chances = [(name, row[row > 0]) for name, row in zip(own, given[index], strict=True)]
            read.append(checked_period(index + 1, transition, chances, lambda _: place, self.report))
        return tuple(read)

    def _transition(self, name: str, given: Floats, rows: Flags, columns: Flags, into: str) -> Floats:
        """`rows` and `columns` mark the states that are no padding."""
        given = np.where(rows[:, None], given, 0.0)
        for row, column in np.argwhere(~(given >= 0) | (given > 0) & ~columns)[:1]:
            cure = "give 0 to 1" if columns[column] else "that state has no outcomes, so give 0"
            where = f"from state {row + 1} to state {column + 1} {into}"
            raise fault(self.file, name, f"is {given[row, column]:g} {where}; {cure}")
        place = Place(self.file.filename, key=f"/{name}")
        return checked_transition(given, lambda _: place, into, self.report, rows)

    def _lags(
        self, shape: tuple[int, ...], series: Names, select: Callable[[Floats], Floats]
    ) -> Iterator[tuple[str, Floats, Floats]]:
        """Each lagged series, with its outcomes × lags and its past."""
        for dataset in self.members("lags"):
            path, past_path = (f"/{self.spelt(group)}/{dataset}" for group in ("lags", "past"))
            if (name := series.find(element_name(dataset))) is None:
                raise fault(self.file, path, "has no series of its name; add one, or remove this")
            lags, past = read_numbers(self.file, path), np.ravel(read_numbers(self.file, past_path))
            if lags.shape[:-1] != shape or not 0 < lags.shape[-1] <= MOST_LAGS:
                wanted = f"{shape}, and then 1 to {MOST_LAGS} lags"
                raise fault(self.file, path, f"has the shape {lags.shape}, but must have {wanted}")
            if len(past) != lags.shape[-1] or not np.isfinite(past).all():
                cure = f"give a number for each of the {lags.shape[-1]} lags, latest first"
                raise fault(self.file, past_path, f"has {np.isfinite(past).sum()} numbers; {cure}")
            self.lag_places[name] = Place(self.file.filename, key=path)
            try:
                yield name, select(lags), past
            except Unreadable as error:
                raise fault(self.file, path, str(error)) from None

    def _by_period(self, periods: int | None, *axes: str) -> Floats:
        """The probabilities, which must have those axes."""
        given = self.probabilities(rows=periods)
        if given.ndim != len(axes) or not given.size:
            raise fault(self.file, "probability", f"must be {' × '.join(axes)}, not of shape {given.shape}")
        if periods and len(given) < periods:
            message = f"has {len(given)} periods, but the horizon has {periods}; shorten the horizon"
            raise fault(self.file, "probability", message)
        return given

    def history(self, horizon: Horizon) -> Tree | None:
        if horizon.dates is None:
            if self.report.failed("horizon"):
                return None
            raise fault(
                self.file, None, "is a history, which needs dates; give `start` and `step` in `horizon`"
            )
        times = read_texts(self.file, self.spelt("time"))
        try:
            overlaps = Overlaps(times, horizon.dates)
        except Unreadable as error:
            raise fault(self.file, "time", str(error)) from None
        return Tree.path(horizon.periods, self.series((len(times),), horizon.periods, overlaps.means))

    def probabilities(self, shape: tuple[int, ...] | None = None, rows: int | None = None) -> Floats:
        """The dataset of probabilities, whose first `rows` rows are checked."""
        probability = np.atleast_1d(read_numbers(self.file, self.spelt("probability"), shape))
        wrong = np.argwhere(~(probability[:rows] >= 0))
        if len(wrong):
            message = f"is {probability[tuple(wrong[0])]:g} at index {wrong[0].tolist()}; give 0 to 1"
            raise fault(self.file, "probability", message)
        return probability

    def series(
        self, shape: tuple[int, ...], size: int, select: Callable[[Floats], Floats]
    ) -> dict[str, Floats]:
        """What `select` makes of each series: `size` values, which are NaN if the series has a fault."""
        group, datasets = self.spelt("series"), self.members("series")
        if len(datasets) * max(size, math.prod(shape)) > MOST_DATA:
            raise fault(self.file, group, f"holds more than the limit of {MOST_DATA:,} values")
        data = {}
        for dataset in datasets:
            name, path = element_name(dataset), f"/{group}/{dataset}"
            data[name] = np.full(size, np.nan)
            try:
                data[name] = select(read_numbers(self.file, path, shape))
                if unit := read_attribute(self.file, path, "units"):
                    self.units[name] = unit
            except Unreadable as error:
                self.faults[name] = Problem(str(error), self.file.filename, key=path)
            except InputError as error:
                self.faults[name] = error.problems[0]
        return data

    def members(self, group: str) -> list[str]:
        """The names in a group that has a dataset for each series; none if it is absent."""
        import h5py

        group = self.spelt(group)
        with reading(self.file, group):
            members = self.file.get(group, {})
            if isinstance(members, h5py.Dataset):
                raise fault(self.file, group, "must be a group, with a dataset for each series")
            return [each for each in members if isinstance(each, str)]

    def spelt(self, name: str) -> str:
        """The name in the letter case that the file uses."""
        with reading(self.file):
            return Names(each for each in self.file if isinstance(each, str)).find(name) or name


def _finite(values: Floats, describe: Callable[[int], str]) -> Floats:
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        value = "NaN" if np.isnan(values[missing[0]]) else "infinite"
        raise Unreadable(f"is {value} at {describe(missing[0])}; give a number there")
    return values
