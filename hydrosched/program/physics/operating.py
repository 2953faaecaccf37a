"""The rules that several kinds of element share: `keep`, `ramp` and `committed`."""

import numpy as np

from hydrosched.model.arrays import ByNode
from hydrosched.model.elements.limits import CEILING, FLOOR
from hydrosched.model.elements.operating import Keep, Ramp
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.labels import Label
from hydrosched.program.physics.builder import Builder, WeightedSum


def add_keep(build: Builder, name: str, quantity: Quantity, keep: Keep | None) -> None:
    if keep is None:
        return
    for block in build.blocks if quantity.by_block else [None]:
        limits = build.at(keep.min, block), build.at(keep.max, block)
        label, penalty = Label(name, f"keep {quantity}", block), build.penalty(keep.penalty, quantity, block)
        build.limit(label, build.decided(quantity, name, block), limits, ("keep.min", "keep.max"), penalty)


def add_ramp(build: Builder, name: str, quantity: Quantity, ramp: Ramp | None) -> None:
    """The state is the value that the next period's first step starts from."""
    if ramp is None:
        return
    horizon, columns = build.case.horizon, build.layout.columns(quantity, name)
    steps: dict[int | None, WeightedSum] = {None: list(zip(columns, build.share, strict=True))}
    if horizon.chronological:
        steps = {block: [(column, 1.0)] for block, column in enumerate(columns)}
    label = Label(name, f"last {quantity}")
    last, row = build.column(label, -np.inf), build.row(label)
    for column, weight in [(last, -1.0), *steps[max(steps, key=lambda block: block or 0)]]:
        build.add_term(row, column, weight)

    is_first_free = ramp.initial is None and not horizon.cyclic
    before: WeightedSum = []
    for block, terms in steps.items():
        down, up = build.at(ramp.down, block), build.at(ramp.up, block)
        where = 1.0 - build.root if is_first_free and not before else None
        change = [*terms, *((column, -weight) for column, weight in before)]
        step = build.limit(Label(name, f"ramp {quantity}", block), change, (-down, up), where=where)
        if step is not None:
            for key, value, side in (("ramp.down", down, FLOOR), ("ramp.up", up, CEILING)):
                build.record_limit(
                    key, block, value if where is None else np.where(where, value, np.inf), side, row=step
                )
            if not before:
                _start_from(build, step, last, ramp.initial)
        before = terms


def add_commitment(build: Builder, name: str, quantity: Quantity) -> None:
    """A state for each block: what each node decides for all its children."""
    if build.case.horizon.cyclic:
        return  # on its single path no node has a sibling
    later = 1.0 - build.root
    for block, column in enumerate(build.layout.columns(quantity, name)):
        label = Label(name, f"committed {quantity}", block)
        ahead, row = build.column(label, *build.free_at(1.0 - build.leaf)), build.row(label)
        build.add_term(row, column, later)
        build.add_link(row, ahead, 0.0, -1.0)
        value: ByNode = np.where(later, 1.0, np.inf)
        for side in (FLOOR, CEILING):
            build.record_limit("committed", block, value, side, row=row)


def _start_from(build: Builder, row: int, last: int, initial: float | None) -> None:
    """A stated `initial` stands before period 1 even in a cyclic case."""
    is_cut = initial is not None and build.case.horizon.cyclic
    build.add_link(row, last, 0.0, -1.0, 1.0 - build.root if is_cut else 1.0)
    build.add_rhs(row, initial or 0.0, build.root)
