"""Run a stored policy on fresh draws from a case's tree, or on measured years."""

import logging
import time
from dataclasses import replace
from functools import cache, partial

import numpy as np

from hydrosched.engine.accounting import with_accounts
from hydrosched.engine.algorithms import ALGORITHMS
from hydrosched.engine.elastic import elastic_model
from hydrosched.engine.path_ties import simulate_without_waste
from hydrosched.engine.paths import with_paths
from hydrosched.engine.sampled import SampledDriver
from hydrosched.engine.solve import result_of, usable_cores
from hydrosched.inputs.matching import Names, listing
from hydrosched.model.case import MOST_VARIABLES, Case
from hydrosched.model.errors import InputError
from hydrosched.model.fits import fitted_plants, planes_of, with_fits, with_planes
from hydrosched.model.labels import lag_of, names
from hydrosched.model.markov import MarkovTree
from hydrosched.model.periods import runs_of
from hydrosched.model.policy import Policy
from hydrosched.model.record import Record
from hydrosched.model.result import Result, Status, nodes_with_miss
from hydrosched.model.tree import StagewiseTree, Tree
from hydrosched.scenarios.years import measured_years
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.policy import fingerprints, load_cuts
from hydrosched.solvers.cutting.stages import SHARED
from hydrosched.solvers.interface import Settings
from hydrosched.studies.measured_paths import Years, with_years

_log = logging.getLogger(__name__)


def simulate(
    case: Case,
    trained: Result,
    *,
    paths: int,
    record: Record | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Result:
    """Each path is decided period by period, knowing nothing of what comes. Raises InputError."""
    policy, random = _policy_for(case, trained), np.random.default_rng([seed, 1])
    case = _on_trained_planes(case, trained)
    years = _years(case, record) if record else None
    if years:
        tree, outcomes = with_years(_graph_of(case), years, random)
        case, paths = replace(case, tree=tree), len(years)
    settings = Settings(ALGORITHMS["sddp"].tolerance, min(workers or usable_cores(), usable_cores()), seed)
    driver = SampledDriver(replace(case, risk=None), settings)
    if paths * case.horizon.periods * driver.program.columns > MOST_VARIABLES:
        most = MOST_VARIABLES // (case.horizon.periods * driver.program.columns)
        raise InputError(f"{paths:,} paths of {case.name} are too many to write; the limit is {most:,}.")
    program = replace(driver.program, risk=case.risk and case.risk.at(driver.tree.depth))
    with CuttingPlaneModel(program, settings, merged=False, cuts="single", warm_start="previous") as model:
        _load(model, policy, warns=not years)
        size = (trained.bound or 0.0) / model.unit
        model.set_accuracy(size, size)
        if not years:
            outcomes = model.sample(paths, random)
        simulation = simulate_without_waste(
            model, driver.layout, outcomes, cache(partial(elastic_model, driver, model))
        )

    driver.case = case
    result = result_of(driver, Status.SIMULATED, "sddp", {"workers": settings.workers, "seed": seed}, {})
    result = with_paths(replace(result, tree=Tree.path(case.horizon.periods)), driver, model, simulation)
    result = with_fits(result, case)
    is_whole = simulation.cost < np.inf
    if years:
        result = replace(
            result, details={**result.details, "years": np.array(list(years))[is_whole].tolist()}
        )
    result = _with_verdict(result, paths, int(is_whole.sum()), int(simulation.is_infeasible.sum()))
    return with_accounts(replace(result, seconds=time.perf_counter() - driver.started), driver)


def _policy_for(case: Case, trained: Result) -> Policy:
    if refusal := ALGORITHMS["sddp"].refusal(case):
        raise InputError(f"a policy cannot be run on {case.name}: {refusal}.")
    if trained.policy is None:
        raise InputError(f"the result of {trained.algorithm} holds no policy. Solve the case with -a sddp.")
    shapes = {(each.periods, each.repeat_from) for each in (trained.horizon, case.horizon)}
    if trained.units != case.units or len(shapes) > 1:
        raise InputError(
            f"the policy is for other units or periods than {case.name} has. Solve it with -a sddp."
        )
    if case.horizon.dates != trained.horizon.dates:
        _log.warning("The policy is for other dates. Its first period is taken for the case's first.")
    return trained.policy


def _on_trained_planes(case: Case, trained: Result) -> Case:
    planes = planes_of(trained.details)
    for name, plant in fitted_plants(case).items():
        stored = planes.get(name, ())
        if not stored or plant.source in case.basin.junctions and any(each.storage for each in stored):
            raise InputError(
                f"the policy was trained without this `head` of {name}. Solve the case with -a sddp."
            )
    return with_planes(case, planes)


def _years(case: Case, record: Record) -> Years:
    """By first year, the periods' means of the case's series. A year with a gap is left out."""
    dates, known = case.horizon.dates, Names(record.names)
    if dates is None:
        raise InputError(
            f"a history needs dates, and {case.name} has none; give `start` and `step` in `horizon`."
        )
    columns = {name: record.names.index(found) for name in case.tree.data if (found := known.find(name))}
    if not columns:
        raise InputError(
            f"the history has none of the series that the case reads: {listing(list(case.tree.data))}."
        )
    years, means = measured_years(record, dates[0], runs_of(case.horizon.edges))
    means = means / record.divisors(case.units.flow)
    is_whole = np.isfinite(means[:, :, list(columns.values())]).all(axis=(1, 2))
    if not is_whole.any():
        raise InputError(
            "no year of the history covers the whole horizon without a gap; fill it, or give a longer one."
        )
    return {
        int(year): {name: table[:, column] for name, column in columns.items()}
        for year, table in zip(years[is_whole], means[is_whole], strict=True)
    }


def _graph_of(case: Case) -> MarkovTree:
    if isinstance(case.tree, Tree):
        raise InputError(
            f"the tree of {case.name} is not stagewise, so its policy belongs to nodes, which a measured "
            "year does not pass through. Use --paths, or train on a stagewise tree."
        )
    return MarkovTree.of(case.tree) if isinstance(case.tree, StagewiseTree) else case.tree


def _load(model: CuttingPlaneModel, policy: Policy, warns: bool) -> None:
    """A policy without the case's lags or Markov states is run too: it takes no notice of them."""
    program, graph = model.program, model.graph
    stored = {(each.period, each.node, each.markov_state): each for each in policy.futures}
    state = names(tuple(program.column_labels[each] for each in model.problems.state))
    if set(policy.state) != {name for name in state if name in policy.state or not lag_of(name)}:
        raise InputError(
            "the policy is for other reservoirs, delays or lags than the case has. Solve it with -a sddp."
        )
    placed, differs = 1.0 * (np.array(policy.state, dtype=str)[:, None] == np.array(state, dtype=str)), False
    for index, key in enumerate(fingerprints(model)):
        node, function = model.nodes[index], model.cost_to_go[index]
        if not len(node.children):
            continue
        period, name = node.last_period, graph.names[index] if graph.names else ""
        places = (period, SHARED, name), (period, SHARED, ""), (period, node.tree_node, "")
        found = next((stored[each] for each in places if each in stored), None)
        if found is None:
            where = f"state '{name}' in period {period}" if name else f"period {period}"
            raise InputError(
                f"the policy has no cuts for {where} of this tree. "
                "Solve the case with -a sddp, or with -a benders --set stages=period."
            )
        function.shares, differs = found.shares, differs or found.fingerprint != key
        load_cuts(model, function, replace(found, slope=found.slope @ placed, point=found.point @ placed))
    if differs and warns:
        _log.warning("The policy was made for other data than this case has. It is run as it is.")


def _with_verdict(result: Result, paths: int, whole: int, stuck: int) -> Result:
    message = f"The policy was run on {paths:,} paths."
    missing = int(result.tree.leaves_below(nodes_with_miss(result.tree, result.violations)).sum())
    if missing:
        message += f" It misses hard limits on {missing:,} of them: see violations.csv."
    elif result.horizon.repeat_from and (missing := stuck):
        message += f" On {stuck:,} of them it comes, in time, to a period with no feasible decision."
    if whole < paths:
        message += f" On {paths - whole:,}, which are left out, no decision could balance the water."
    return replace(
        result, message=message, status=Status.INFEASIBLE if missing or whole < paths else result.status
    )
