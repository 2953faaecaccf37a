"""Where each quantity of the case lies in the program, and the way back to a schedule."""

from dataclasses import dataclass, field

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.schedule import Schedule
from hydrosched.program.nonlinear.laws import Law
from hydrosched.program.program import Program


@dataclass(eq=False)
class Layout:
    """Columns and rows by element; a list has one for each block."""

    case: Case
    hours: Floats  # nodes × blocks
    storage: dict[str, int] = field(default_factory=dict)
    flow: dict[str, list[int]] = field(default_factory=dict)
    power: dict[str, list[int]] = field(default_factory=dict)  # but a plant with an efficiency has none
    reverse_power: dict[str, list[int]] = field(default_factory=dict)  # of lines that cost either way
    carryover: dict[str, list[int]] = field(default_factory=dict)
    water_balance: dict[str, list[int]] = field(default_factory=dict)  # a reservoir's blocks share one row
    power_balance: dict[str, list[int]] = field(default_factory=dict)  # but a bus with a price has none
    laws: list[Law] = field(default_factory=list)

    def schedule(self, program: Program, x: Floats, slopes: Floats | None) -> Schedule:
        """Without `slopes`, it has no water values or prices."""
        basin, tree = self.case.basin, program.tree

        def read(columns: list[int]) -> Floats:
            values = x[columns]
            values *= program.column_unit[columns, None]
            return values.T

        flow = {name: read(columns) for name, columns in self.flow.items()}
        power = {}
        for name, element in (*basin.plants.items(), *basin.thermals.items(), *basin.lines.items()):
            efficiency = getattr(element, "efficiency", None)
            power[name] = efficiency.table(tree) * flow[name] if efficiency else read(self.power[name])
        for name, columns in self.reverse_power.items():
            power[name] -= read(columns)
        water_value, price = ({}, {}) if slopes is None else self._values(program, slopes)
        return Schedule(
            storage={name: read([column])[:, 0] for name, column in self.storage.items()},
            flow=flow,
            power=power,
            carryover={name: read(columns) for name, columns in self.carryover.items()},
            water_value=water_value,
            price=price,
        )

    def _values(self, program: Program, slopes: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        water_value = {name: -slopes[self.water_balance[name][0]] for name in self.storage}
        price = {}
        for name, bus in self.case.basin.buses.items():
            price[name] = np.zeros_like(self.hours)
            if bus.price is not None:
                price[name] += bus.price.table(program.tree)
            else:
                np.divide(slopes[self.power_balance[name]].T, self.hours, price[name], where=self.hours > 0)
        return water_value, price
