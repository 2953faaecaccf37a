"""A program's block-angular form: the grid with its load rows, and the basins that share nothing else."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.program import Program, Terms


@dataclass(frozen=True, eq=False)
class Subsystem:
    """Some columns and the rows that are theirs alone, as a program."""

    program: Program
    columns: Integers  # in the original program
    rows: Integers
    supply: Terms  # its terms in the grid's rows

    def supplied(self, x: Floats, rows: int) -> Floats:
        """What a schedule of it contributes to each of the grid's rows, at each node."""
        total = np.zeros((rows, x.shape[1]))
        np.add.at(total, self.supply.row, self.program.at_nodes(self.supply.value) * x[self.supply.column])
        return total

    def earnings(self, prices: Floats) -> Floats:
        """What a unit of each column earns at each node."""
        total = np.zeros((len(self.columns), prices.shape[1]))
        np.add.at(
            total, self.supply.column, self.program.at_nodes(self.supply.value) * prices[self.supply.row]
        )
        return total


def split_at_grid(program: Program) -> tuple[Subsystem, list[Subsystem]]:
    """A basin has water to balance. The grid has the load rows, the constant, and all that is in no basin."""
    is_load = np.array([label.quantity == "load" for label in program.row_labels], dtype=bool)
    row, column = (
        np.concatenate([getattr(each, side) for each in (program.own, program.link)])
        for side in ("row", "column")
    )
    row, column, size = row[~is_load[row]], column[~is_load[row]], program.columns + program.rows
    graph = sparse.coo_array((np.ones(len(row)), (column, program.columns + row)), (size, size))
    group = connected_components(graph, directed=False)[1]
    is_water = np.array([label.quantity == "balance" for label in program.row_labels], dtype=bool)
    basins = np.unique(group[column[is_water[row]]])
    by_column, by_row, loads = group[: program.columns], group[program.columns :], np.flatnonzero(is_load)
    grid = _subsystem(
        program, np.flatnonzero(~np.isin(by_column, basins)), np.flatnonzero(~np.isin(by_row, basins)), loads
    )
    program = replace(program, constant=np.zeros(program.nodes))
    return grid, [
        _subsystem(program, np.flatnonzero(by_column == each), np.flatnonzero(by_row == each), grid.rows)
        for each in basins
    ]


def _subsystem(program: Program, columns: Integers, rows: Integers, grid_rows: Integers) -> Subsystem:
    def within(terms: Terms, rows: Integers) -> Terms:
        kept = np.flatnonzero(np.isin(terms.row, rows) & np.isin(terms.column, columns))
        places = np.searchsorted(rows, terms.row[kept]), np.searchsorted(columns, terms.column[kept])
        return Terms(*places, terms.value.pick(kept))

    own = replace(
        program,
        **{
            name: getattr(program, name).pick(columns)
            for name in ("cost", "curvature", "centre", "lower", "upper")
        },
        **{name: getattr(program, name)[columns] for name in ("column_unit", "floor", "ceiling")},
        own=within(program.own, rows),
        link=within(program.link, rows),
        rhs=program.rhs.pick(rows),
        row_unit=program.row_unit[rows],
        column_labels=tuple(program.column_labels[each] for each in columns),
        row_labels=tuple(program.row_labels[each] for each in rows),
    )
    return Subsystem(own, columns, rows, within(program.own, grid_rows))
