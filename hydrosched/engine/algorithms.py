"""The catalogue of algorithms: what each one takes, and how `auto` chooses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType

from hydrosched.engine.cost_model import LEAST_NODES, CaseShape
from hydrosched.model.case import MOST_VARIABLES, Case, Feature
from hydrosched.model.errors import InputError
from hydrosched.model.tree import StagewiseTree

_CONVEX = frozenset({Feature.LINEAR, Feature.QUADRATIC})

_OBSTACLES = {
    Feature.UNEXPANDED: "the tree is too large to expand",
    Feature.ENDLESS: "the horizon has no last period",
    Feature.NONLINEAR: "the case has formulas",
    Feature.RISK: "the case has `risk`",
    Feature.CYCLIC: "the horizon is `cyclic`",
}
_CURES = {
    Feature.UNEXPANDED: "Use fewer periods, or fewer outcomes per period, or `hydrosched tree reduce`.",
    Feature.ENDLESS: "Remove `horizon.repeat_from`.",
    Feature.NONLINEAR: "Give plants an `efficiency` or `planes`, and channels limits, in their place.",
}


@dataclass(frozen=True)
class Algorithm:
    name: str
    takes: frozenset[Feature]
    tolerance: float  # the default
    starts_warm: bool = False  # from an earlier schedule
    has_jobs: bool = False  # that a cluster can take
    keeps_cuts: bool = False  # and can start from earlier ones
    on_kernel: bool = False  # whether it uses the tree kernel, which then breaks its ties too
    presets: tuple[tuple[str, str], ...] = ()  # options that `auto` sets, unless they are given

    @property
    def module(self) -> ModuleType:
        """It has `iterate` and `Options`; see solvers/interface.py."""
        return import_module(f"hydrosched.solvers.{self.name.replace('-', '_')}")

    def refusal(self, case: Case) -> str | None:
        if excess := _excess_variables(case):
            return excess
        if case.nonlinear_lag and Feature.UNEXPANDED in self.takes:
            return case.nonlinear_lag
        lacking = case.features - self.takes
        return " and ".join(text for feature, text in _OBSTACLES.items() if feature in lacking) or None


# In the order in which `auto` prefers them.
ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        Algorithm("interior", _CONVEX | {Feature.RISK, Feature.CYCLIC}, 1e-6, on_kernel=True),
        Algorithm("extensive", _CONVEX | {Feature.RISK, Feature.CYCLIC}, 1e-6),
        Algorithm("benders", _CONVEX | {Feature.RISK}, 1e-4, keeps_cuts=True, has_jobs=True),
        Algorithm(
            "sddp",
            _CONVEX | {Feature.RISK, Feature.UNEXPANDED, Feature.ENDLESS},
            1e-4,
            keeps_cuts=True,
            has_jobs=True,
        ),
        Algorithm("dantzig-wolfe", _CONVEX, 1e-4, has_jobs=True, on_kernel=True),
        Algorithm("splitting", _CONVEX, 1e-4, starts_warm=True, on_kernel=True),
        Algorithm("ph", _CONVEX, 1e-4, has_jobs=True, on_kernel=True),
        Algorithm("dqa", _CONVEX, 1e-4, has_jobs=True, on_kernel=True),
        Algorithm("elf", _CONVEX | {Feature.NONLINEAR, Feature.CYCLIC}, 1e-6, starts_warm=True),
    )
}
# The model of cost cannot tell times this near apart, and cuts give a policy too.
_NEAR_ENOUGH = 1.1
FALLBACK = ALGORITHMS["extensive"]
# Its trees have so many nodes that HiGHS would take far longer over the ties than the cuts over the optimum.
SHARED_CUTS = replace(ALGORITHMS["benders"], tolerance=1e-6, on_kernel=True, presets=(("cuts", "single"),))


def refusals(case: Case) -> dict[str, str | None]:
    """Why each algorithm cannot take the case, or None where it can."""
    return {name: algorithm.refusal(case) for name, algorithm in ALGORITHMS.items()}


def choose(case: Case, name: str | None, options: Iterable[str] = ()) -> Algorithm:
    """The algorithm of that name, or else the best for the case and the keys that `--set` gives."""
    name = name or case.defaults.algorithm or "auto"
    if name != "auto" and name not in ALGORITHMS:
        raise InputError(f"this version has no algorithm {name!r}. {suggestion(name, ['auto', *ALGORITHMS])}")
    if excess := _excess_variables(case):
        raise InputError(
            f"{case.name} is too large for any algorithm: {excess}. Use fewer periods, blocks or elements, "
            "a stagewise tree with -a sddp, or `hydrosched tree reduce`."
        )
    able = [each for each, refusal in refusals(case).items() if refusal is None]
    if not able:
        cures = " ".join(cure for feature, cure in _CURES.items() if feature in case.features)
        raise InputError(
            f"no algorithm of this version can take {case.name}: {FALLBACK.refusal(case)}. {cures}"
        )
    if name != "auto" and name not in able:
        other = ", or a smaller tree from `hydrosched tree reduce`" * (Feature.UNEXPANDED in case.features)
        raise InputError(
            f"{name} cannot take {case.name}: {ALGORITHMS[name].refusal(case)}. Use -a {able[0]}{other}."
        )
    if name != "auto":
        return ALGORITHMS[name]
    # Released versions gave these cases to `extensive`, so commands may set its option.
    if "method" in options and FALLBACK.name in able and case.features & {Feature.RISK, Feature.CYCLIC}:
        return FALLBACK
    return SHARED_CUTS if _cuts_are_faster(case) else ALGORITHMS[able[0]]


def fallbacks(case: Case, failed: Algorithm) -> list[Algorithm]:
    """What `auto` turns to, in order."""
    direct = (ALGORITHMS["interior"], FALLBACK)
    return [each for each in direct if each != failed and not each.refusal(case)]


def _excess_variables(case: Case) -> str | None:
    """A tree that is not expanded has a node for each outcome."""
    nodes = case.tree.size if case.is_expandable else case.tree.outcomes().size
    if (variables := nodes * case.least_variables) <= MOST_VARIABLES:
        return None
    return f"the case has at least {variables:,} variables, and the limit is {MOST_VARIABLES:,}"


def _cuts_are_faster(case: Case) -> bool:
    """By the measured model of cost, for the cases that it was fitted to."""
    tree = case.tree
    if case.features != {Feature.LINEAR} or not isinstance(tree, StagewiseTree) or tree.size < LEAST_NODES:
        return False
    shape = CaseShape.of(case)
    return shape.seconds("benders") < _NEAR_ENOUGH * shape.seconds("interior")


def suggestion(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    close = get_close_matches(word, choices, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "It has none."
