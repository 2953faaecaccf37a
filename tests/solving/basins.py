"""Invented cases that several test files share."""

from hydrosched import solve


def two_valleys(periods=5, rains=(0.4, 1.0, 1.7), initial=60, gas=40, explicit=False, more=""):
    """Two rivers that share only the grid. The upper lake has a hard final storage."""
    outcomes = [{"data": {"rain": rain}} for rain in rains]
    stages = [[{"data": {"rain": 1.0}}], *(outcomes if t != 2 else outcomes[:1] for t in range(1, periods))]
    tree = {"stagewise": stages}
    if explicit:
        nodes, level = [], [None]
        for stage in stages:
            new = [
                {"parent": parent, "probability": 1 / len(stage), **each}
                for parent in level
                for each in stage
            ]
            level = [f"n{len(nodes) + index}" for index in range(len(new))]
            nodes += [{**node, "name": name} for node, name in zip(new, level, strict=True)]
        del nodes[0]["parent"]
        tree = {"nodes": nodes}
    return f"""
        horizon: {{start: 2027-01-01, step: month, periods: {periods}, discount: 0.99}}
        blocks: {{peak: 0.4, night: 0.6}}
        tree: {tree}
        reservoirs:
          upper: {{max: 120, initial: {initial}, inflow: {{data: rain, scale: 14}}, final: {{min: 50}}}}
          lower: {{max: 30, initial: 10, inflow: {{data: rain, scale: 3}}}}
          tarn: {{max: 60, initial: 30, inflow: {{data: rain, scale: 8}}}}
        plants:
          top: {{from: upper, to: lower, max_flow: 30, efficiency: 1.4}}
          bottom: {{from: lower, max_flow: 35, efficiency: 0.6}}
          fall: {{from: tarn, max_flow: 20, efficiency: 2}}
        channels:
          weir: {{from: upper, to: lower, min_flow: 1, delay: 1, in_transit: [2]}}
          sea: {{from: lower}}
          overflow: {{from: tarn}}
        buses: {{grid: {{load: {{blocks: {{peak: 130, night: 70}}}}}}}}
        thermals:
          coal: {{max: 25, cost: 15}}
          gas: {{max: 25, cost: {gas}}}
          oil: {{max: 20, cost: 110}}
          shedding: {{cost: 600}}
        {more}
    """


def optimum_of(case):
    """Tighter than any check on it: at 1e-6, misses that pass the audit can put a cost below a true bound."""
    whole = solve(case, "extensive", tolerance=1e-9)
    assert whole.status == "optimal", whole.message
    return whole.objective


def assert_right(result, optimum, tolerance=1e-4):
    assert result.status == "optimal", result.message
    assert abs(result.objective - optimum) <= tolerance * abs(optimum)
    assert all(row["bound"] is None or row["bound"] <= optimum + 1e-8 * abs(optimum) for row in result.trace)
