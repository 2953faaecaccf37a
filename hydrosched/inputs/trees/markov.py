"""What holds for Markov states and autoregressions in any file."""

from collections.abc import Callable

import numpy as np

from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.trees.rules import MOST_STAGES, check_sums
from hydrosched.model.arrays import Flags, Floats
from hydrosched.model.errors import InputError
from hydrosched.model.horizon import YEAR_HOURS, Horizon
from hydrosched.model.markov import MarkovPeriod, MarkovTree

MOST_LAGS = 400

# Over less than a year, a wet season may well multiply a flow by this much.
_SEASONAL_GROWTH = 3.0


def checked_transition(
    given: Floats,
    place_of: Callable[[int], Place],
    into: str,
    report: ProblemReport,
    rows: Flags | None = None,
) -> Floats:
    """The matrix with its rows rescaled to sum to 1. Only the marked `rows` count, by default all."""
    sums = given.sum(axis=1) if rows is None else np.where(rows, given.sum(axis=1), 1.0)
    check_sums(
        sums,
        lambda row: (place_of(row), f"the probabilities of row {row + 1} of the transition {into}"),
        report,
    )
    return given / sums[:, None]


def checked_period(
    number: int,
    transition: Floats,
    states: list[tuple[str, Floats]],
    place_of: Callable[[int], Place],
    report: ProblemReport,
) -> MarkovPeriod:
    """A period from each state's name and its outcomes' probabilities. A state with none is padding."""
    if number > MOST_STAGES:
        raise InputError(place_of(0).problem(f"passes the limit of {MOST_STAGES:,} periods"))
    names, chances = zip(*states, strict=True)
    counts = [len(each) for each in chances]
    if number == 1 and sum(counts) != 1:
        message = f"period 1 has {sum(counts)} outcomes, but the present is known; give one state with one"
        raise InputError(place_of(0).problem(message))
    sums = np.array([each.sum() if len(each) else 1.0 for each in chances])
    check_sums(
        sums,
        lambda state: (place_of(state), f"the probabilities of state '{names[state]}' in period {number}"),
        report,
    )
    state = np.repeat(np.arange(len(names)), counts)
    return MarkovPeriod(transition, state, np.concatenate(chances) / sums[state], names)


def warn_of_explosion(
    tree: MarkovTree, name: str, horizon: Horizon | None, place: Place, report: ProblemReport
) -> None:
    """Warn if, under the mean lags, a change in the series grows from year to year."""
    first = (tree.repeat_from or 2) - 1
    means = [
        (chance[period.state] * period.probability) @ lags
        for period, chance, lags in zip(
            tree.periods, tree.state_probabilities, tree.autoregression[name].lags, strict=True
        )
    ][first:]
    if not means or not np.isfinite(means).all():
        return
    years = np.arange(1, len(means) + 1) / 12
    if horizon and horizon.dates:
        years = np.diff(horizon.edges)[first:].cumsum() / (3600 * YEAR_HOURS) + 0.005
    is_periodic = bool(tree.repeat_from) or np.allclose(means, means[0])
    if years[-1] >= 1 and not is_periodic:
        means, is_periodic = means[: np.searchsorted(years, np.floor(years[-1])) + 1], True
    response, logarithm = np.eye(len(means[0])), 0.0
    for lags in means:
        response = np.vstack([lags @ response, response[:-1]])
        if not (size := np.abs(response).max()):
            return
        response, logarithm = response / size, logarithm + np.log(size)
    logarithm += np.log(max(np.abs(np.linalg.eigvals(response)).max(), 1e-300))
    if logarithm > (1e-6 if is_periodic else np.log(_SEASONAL_GROWTH)):
        report.warn(
            place,
            f"the autoregression of '{name}' explodes: on average a change in it grows by "
            f"{100 * np.expm1(logarithm / len(means)):.3g}% a period, and does not fade. Check its lags",
        )
