"""From cuts to a policy in the units of the case, and back into another run where they still hold."""

import hashlib
import logging

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.labels import names
from hydrosched.model.policy import Policy, StoredCostToGo
from hydrosched.program.program import Program
from hydrosched.solvers.cutting.cost_to_go import CostToGo
from hydrosched.solvers.cutting.cuts import FEASIBILITY
from hydrosched.solvers.cutting.model import CuttingPlaneModel

_log = logging.getLogger(__name__)


def policy_of(model: CuttingPlaneModel) -> Policy:
    program, state, functions = model.program, model.problems.state, []
    unit = program.column_unit[state]
    graph = model.graph
    for index, fingerprint in enumerate(fingerprints(model)):
        node, function = model.nodes[index], model.cost_to_go[index]
        if not len(node.children):
            continue
        cuts = function.cuts
        kept = cuts.intercept > -np.inf
        money = np.where(cuts.part[kept] == FEASIBILITY, 1.0, model.unit)
        functions.append(
            StoredCostToGo(
                period=node.last_period,
                node=node.tree_node,
                fingerprint=fingerprint,
                shares=function.shares / node.discounts[-2],
                part=cuts.part[kept],
                intercept=money * cuts.intercept[kept],
                slope=money[:, None] * cuts.slope[kept] / unit,
                point=cuts.point[kept] * unit,
                markov_state=graph.names[index] if graph.names else "",
                probability=float(graph.reach[index]) if graph.names else 1.0,
            )
        )
    labels = names(tuple(program.column_labels[each] for each in state))
    floor, ceiling = program.floor[state] * unit, program.ceiling[state] * unit
    return Policy(model.cut_kind, labels, floor, ceiling, tuple(functions), graph.looping_stage is not None)


def start_cuts(model: CuttingPlaneModel) -> None:
    """Begin with a checkpoint's cuts, or with the initial lower bounds and a policy's cuts."""
    if model.settings.memory:
        model.recall(model.settings.memory)
        return
    model.add_initial_lower_bounds()
    if model.settings.policy is not None:
        model.cuts_reused = _load_valid_cuts(model, model.settings.policy)
        if not model.cuts_reused:
            _log.warning("None of the cuts to start from holds for this case, so this run starts afresh.")


def _load_valid_cuts(model: CuttingPlaneModel, policy: Policy) -> int:
    """Take the cuts of every cost-to-go function that is just as it was. Returns their number."""
    program, state = model.program, model.problems.state
    if policy.cuts != model.cut_kind or policy.state != names(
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
    pairs = zip(model.cost_to_go, fingerprints(model), strict=True)
    return sum(
        load_cuts(model, function, stored[key])
        for function, key in pairs
        if key in stored and len(stored[key].shares) == len(function.shares)
    )


def load_cuts(model: CuttingPlaneModel, function: CostToGo, stored: StoredCostToGo) -> int:
    unit = model.program.column_unit[model.problems.state]
    money = np.where(stored.part == FEASIBILITY, 1.0, model.unit)
    function.cuts.add(
        stored.part, stored.intercept / money, stored.slope * unit / money[:, None], stored.point / unit
    )
    function.version += 1
    return len(stored.part)


def fingerprints(model: CuttingPlaneModel) -> list[str]:
    """For each graph node, a hash of every number behind its cost-to-go, however periods are merged."""
    program = model.program
    places = [each.tobytes() for terms in (program.own, program.link) for each in (terms.row, terms.column)]
    # A discount or a risk that varies is among each node's own numbers.
    discount = None if isinstance(program.discount, np.ndarray) else program.discount
    risk = "by node" if program.risk and program.risk.varies else program.risk
    frame = _hash(repr((program.column_labels, program.row_labels, discount, risk)).encode(), *places)
    by_outcome = [b""] * len(model.graph.node_of)
    by_node = _hashed_backwards(model, frame, by_outcome)
    if (stage := model.graph.looping_stage) is not None:
        # What follows the last stage is all that repeats, which the first round has summed up.
        first, end = model.graph.first_outcome[np.searchsorted(model.graph.stage, [stage, stage + 1])]
        rounds = _hash(*by_outcome[first:end])
        by_outcome[first:end] = [_hash(rounds, each) for each in by_outcome[first:end]]
        by_node = _hashed_backwards(model, frame, by_outcome)
    return [each.hex() for each in by_node]


def _hashed_backwards(model: CuttingPlaneModel, frame: bytes, by_outcome: list[bytes]) -> list[bytes]:
    """Each node's hash, from those of its children. It fills in `by_outcome`."""
    program, nodes = model.program, model.nodes
    by_node, varies = [b""] * len(nodes), bool(program.risk and program.risk.varies)
    children = by_outcome.copy()  # the last stage's stay as they were given
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        numbers = node.probability
        if varies and node.risk and len(numbers) > 1:
            numbers = np.append(numbers, [node.risk.weight, node.risk.tail])
        after_it = children if node.stage == nodes[-1].stage else by_outcome
        by_node[index] = _hash(frame, _rounded(numbers), *(after_it[each] for each in node.children))
        data = _numbers(program, node.tree_nodes.ravel()).reshape(*node.tree_nodes.shape, -1)
        for outcome, periods in enumerate(data):
            after = by_node[index]
            for numbers in periods[::-1]:
                by_outcome[node.first_outcome + outcome] = digest = _hash(_rounded(numbers), after)
                after = _hash(frame, _rounded(np.ones(1)), digest)
    return by_node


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
    own = [each[nodes, None] for each in (program.constant, program.discount) if isinstance(each, np.ndarray)]
    return np.hstack([*own, *(each.factor * profiles[:, each.profile] for each in values)])


def _rounded(numbers: Floats) -> bytes:
    """Without the last bits, which depend on the order of a product."""
    return (((numbers + 0.0).view(np.int64) + 8) >> 4).tobytes()


def _hash(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()[:16]
