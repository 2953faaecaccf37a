"""Cuts to a policy in the units of the case, and back into another run where they still hold."""

import hashlib

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.policy import Policy, PolicyFuture
from hydrosched.program.program import Program, names
from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.cuts import FEASIBILITY
from hydrosched.solvers.cutting.future import Future


def policy_of(core: Core) -> Policy:
    program, state, futures = core.program, core.problems.state, []
    unit = program.column_unit[state]
    for family, future, fingerprint in zip(
        core.stages.families, core.futures, fingerprints(core), strict=True
    ):
        if not len(family.children):
            continue
        cuts, node = future.cuts, int(family.nodes[0, -1])
        kept = cuts.intercept > -np.inf
        money = np.where(cuts.part[kept] == FEASIBILITY, 1.0, core.unit)
        futures.append(
            PolicyFuture(
                period=int(program.tree.period[node]),
                node=-1 if core.stages.is_stagewise else node,
                fingerprint=fingerprint,
                shares=future.shares / program.discount ** (family.nodes.shape[1] - 1),
                part=cuts.part[kept],
                intercept=money * cuts.intercept[kept],
                slope=money[:, None] * cuts.slope[kept] / unit,
                point=cuts.point[kept] * unit,
            )
        )
    labels = names(tuple(program.column_labels[each] for each in state))
    return Policy(
        core.cut_kind, labels, program.floor[state] * unit, program.ceiling[state] * unit, tuple(futures)
    )


def load_valid_cuts(core: Core, policy: Policy) -> int:
    """Take the cuts of every future that is just as it was. Returns their number."""
    program, state = core.program, core.problems.state
    if policy.cuts != core.cut_kind or policy.state != names(
        tuple(program.column_labels[each] for each in state)
    ):
        return 0
    # The cuts were proven for the states that could be reached then.
    unit, rounding = program.column_unit[state], 1e-8 * program.column_unit[state]
    if np.any(program.floor[state] * unit < policy.floor - rounding):
        return 0
    if np.any(program.ceiling[state] * unit > policy.ceiling + rounding):
        return 0
    stored = {each.fingerprint: each for each in policy.futures}
    pairs = zip(core.futures, fingerprints(core), strict=True)
    return sum(
        load_cuts(core, future, stored[key])
        for future, key in pairs
        if key in stored and len(stored[key].shares) == len(future.shares)
    )


def load_cuts(core: Core, future: Future, stored: PolicyFuture) -> int:
    unit = core.program.column_unit[core.problems.state]
    money = np.where(stored.part == FEASIBILITY, 1.0, core.unit)
    future.cuts.add(
        stored.part, stored.intercept / money, stored.slope * unit / money[:, None], stored.point / unit
    )
    future.version += 1
    return len(stored.part)


def fingerprints(core: Core) -> list[str]:
    """For each family, a hash of every number that its future depends on, however the tree is cut up."""
    program, families = core.program, core.stages.families
    places = [each.tobytes() for terms in (program.own, program.link) for each in (terms.row, terms.column)]
    frame = _hash(
        repr((program.column_labels, program.row_labels, program.discount, program.risk)).encode(), *places
    )
    by_stage, by_family = [b""] * len(core.stages.family), [b""] * len(families)
    for index in reversed(range(len(families))):
        family = families[index]
        by_family[index] = _hash(
            frame, _rounded(family.probability), *(by_stage[each] for each in family.children)
        )
        data = _numbers(program, family.nodes.ravel()).reshape(*family.nodes.shape, -1)
        for member, periods in enumerate(data):
            after = by_family[index]
            for numbers in periods[::-1]:
                by_stage[family.first_stage + member] = node = _hash(_rounded(numbers), after)
                after = _hash(frame, _rounded(np.ones(1)), node)
    return [each.hex() for each in by_family]


def _numbers(program: Program, nodes: Integers) -> Floats:
    """Nodes × everything that the program says of a node, in the units of the case."""
    columns, rows, profiles = program.column_unit, program.row_unit, program.profiles[:, nodes].T
    values = [
        program.cost.times(1 / columns),
        program.curvature.times(1 / columns**2),
        *(each.times(columns) for each in (program.centre, program.lower, program.upper)),
        program.rhs.times(rows),
        *(each.value.times(rows[each.row] / columns[each.column]) for each in (program.own, program.link)),
    ]
    return np.hstack(
        [program.constant[nodes, None], *(each.factor * profiles[:, each.profile] for each in values)]
    )


def _rounded(numbers: Floats) -> bytes:
    """Without the last bits, which depend on the order of a product."""
    return (((numbers + 0.0).view(np.int64) + 8) >> 4).tobytes()


def _hash(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()[:16]
