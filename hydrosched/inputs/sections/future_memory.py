"""What a case's leaves know of the Markov state and the past values that a policy's cuts depend on."""

from dataclasses import replace

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.matching import Names, listing
from hydrosched.inputs.problems import Place
from hydrosched.inputs.trees.data import TreeData
from hydrosched.model.arrays import Floats
from hydrosched.model.labels import lag_label, names
from hydrosched.model.markov import MarkovTree
from hydrosched.model.policy import Policy, StoredCostToGo

# A function's weight, and the series that is 1 at the leaves that it applies to, unless that is all.
Use = tuple[float, str | None]


def by_markov_state(
    functions: list[StoredCostToGo], section: Entry, data: TreeData
) -> dict[StoredCostToGo, Use]:
    """Which of one period's functions, one for each state, the leaves take."""
    named, tree = {each.markov_state: each for each in functions}, data.tree
    if stated := section.get("state"):
        found = data.report.resolve(stated, Names(named), "Markov state at that date", section["state"].place)
        return {named[found] if found else functions[0]: (1.0, None)}
    if isinstance(tree, MarkovTree) and set(own := tree.periods[-1].names) <= set(named):
        return {named[name]: (1.0, data.last_state_series(name) if len(own) > 1 else None) for name in own}
    data.report.warn(
        section["policy"].place,
        f"its cuts depend on the state, {listing(list(named))}, which the last period of this tree does not "
        "tell, so they are weighted by the states' probabilities. Give `future.state`, or those states",
    )
    return {each: (each.probability, None) for each in functions if each.probability}


def on_own_series(
    policy: Policy, periods: int, data: TreeData, place: Place
) -> tuple[Policy, dict[str, Floats]]:
    """The policy on the past values that the case knows, and what comes before period 1 in each such series.

    The others are taken as they were on average in training.
    """
    state, unknown = list(policy.state), []
    known = data.tree.autoregression if isinstance(data.tree, MarkovTree) else {}
    pasts: dict[str, Floats] = {}
    for index, (series, lag) in policy.lags.items():
        name = data.names.find(series)
        past = known[name].past if name and name in known else np.zeros(0)
        if name is None or lag >= periods + len(past):
            unknown.append(index)
            continue
        data.use(Entry(name, place), None)
        state[index] = names([lag_label(name, lag)])[0]
        order = max(lag + 1, len(past), len(pasts.get(name, ())))
        pasts[name] = np.pad(past, (0, order - len(past)))  # no leaf reads the padding
    if unknown:
        data.report.warn(
            place,
            f"its cuts depend on past values that this tree does not have, which are taken as usual: "
            f"{listing([state[each] for each in unknown], 5)}. Give the tree those series, with their `past`",
        )
    policy = replace(policy, state=tuple(state))
    return policy.fixing(unknown, lambda function: function.usual_state[unknown]), pasts
