"""Dynamic splitting, after Salinger: Douglas–Rachford between the dynamics and the costs and limits.

The default splits the primal problem. It runs in epochs. Within one the steps are fixed, and Halpern's
anchor accelerates the iteration. At its end the multipliers give a bound, each variable's step is adapted,
and the iteration restarts. The thesis applies Spingarn's method to a saddle function instead: that is
`variant=paper`, in `spingarn` and `thesis`. docs/splitting.md gives the formulas.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

from hydrosched.model.errors import InputError, Problem
from hydrosched.program.bound import BestBound, proves_infeasible
from hydrosched.program.program import Point, Program
from hydrosched.solvers.interface import Progress, Settings, Variant, refuse_outside
from hydrosched.solvers.splitting import thesis
from hydrosched.solvers.splitting.douglas_rachford import DouglasRachford
from hydrosched.solvers.splitting.epochs import Epochs
from hydrosched.solvers.splitting.spingarn import StepSizes

# The default of λ and ν. The thesis's own values are in the units of its model.
_PAPER_STEP = 0.3
_PAPER_KEYS = ("state_step", "dual_step", "zero_storage_penalty", "terminal_penalty")
# Beyond these, products of the parameters lose all their digits.
_LEAST, _MOST = 1e-9, 1e9


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `splitting`."""

    accelerate: bool = True
    step: float | None = None  # fixed; in the paper's variant, λ
    variant: Variant = "adaptive"
    state_step: float = _PAPER_STEP  # ν
    dual_step: float = 10.0  # μ
    zero_storage_penalty: float = 1e3  # P⁰
    terminal_penalty: float = 2.0  # Pᵀ

    def __post_init__(self) -> None:
        refuse_outside("adaptive", self, "accelerate")
        refuse_outside("paper", self, *_PAPER_KEYS)
        if self.variant == "paper":
            for key, value in zip(("step", *_PAPER_KEYS), self.step_sizes, strict=True):
                if not _LEAST <= value <= _MOST:
                    cure = f"variant=paper needs a number from {_LEAST:g} to {_MOST:g} here, not {value:g}."
                    raise InputError(Problem(cure, key=key))

    @property
    def step_sizes(self) -> StepSizes:
        """Those of the paper's variant."""
        penalties = self.zero_storage_penalty, self.terminal_penalty
        return StepSizes(self.step or _PAPER_STEP, self.state_step, self.dual_step, *penalties)


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Yield after each step of the variant that the options choose."""
    if options.variant == "paper":
        return thesis.iterate(program, options.step_sizes, settings)
    return _douglas_rachford(program, options, settings)


def _douglas_rachford(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    state = DouglasRachford(program, options.step, settings.first_point())
    epochs, bound, age = Epochs(settings.tolerance), BestBound(program), 0
    multipliers = state.multipliers()
    for iteration in count(1):
        age += 1
        is_last = iteration == settings.max_iterations or settings.must_stop()
        epoch_ends = age >= epochs.length or is_last
        state.project_on_dynamics()
        cost_error = state.store_point() if epoch_ends else math.inf
        relaxation, anchor_weight = (2.0, 1 / (age + 1)) if options.accelerate else (1.0, 0.0)  # Halpern
        now = state.proximal_step(relaxation, anchor_weight)
        if not math.isfinite(now.objective + now.residual):
            return

        ray, promising = None, False
        if epoch_ends and (epochs.is_time_for_bound(iteration, now.objective, cost_error) or is_last):
            before, multipliers = multipliers, state.multipliers()
            bound.offer(multipliers)
            promising = epochs.convergence_test(iteration, now.objective, bound.value, cost_error)
            # Where there is no solution, the multipliers diverge along a ray that proves it.
            if bound.value > now.objective and proves_infeasible(program, multipliers - before):
                ray, promising = multipliers - before, True
        point = partial(state.repaired, bound.multipliers) if ray is None else partial(Point, None, ray)
        yield Progress(
            iteration,
            point,
            promising,
            now.objective,
            bound.value,
            now.largest_difference,
            now.violations,
            memory=state.memory,
        )

        if epoch_ends:
            if epochs.has_stalled:
                return
            if not epochs.is_close:
                state.rescale_steps()
            state.update_thresholds(now)
            if options.accelerate or not options.step:
                state.restart()
            age = 0
