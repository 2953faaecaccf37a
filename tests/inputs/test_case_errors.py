"""One slip gives one problem, with its place and its cure."""

import pytest

TWO_BLOCKS = "blocks: {day: 0.5, night: 0.5}\n"
RAIN = (
    "tree: {stagewise: [[{data: {rain: 1}}], [{data: {rain: 2}}, {data: {rain: -3}}], [{data: {rain: 4}}]]}\n"
)
TWO_BUSES = "buses: {town: {}}\nplants: {turbine: {bus: grid}}\n"


def lake(keys):
    return f"reservoirs: {{lake: {{{keys}}}}}"


def turbine(keys):
    return f"plants: {{turbine: {{{keys}}}}}"


def river(keys):
    return f"channels: {{river: {{from: lake, {keys}}}}}"


def grid(keys):
    return f"buses: {{grid: {{price: null, {keys}}}}}"


def test_all_problems_come_at_once(folder):
    problems = folder.problems("""\
horizon: {periods: 3, hours: 1}
reservoirs:
  lake:
    mx: 100
    initial: 50
    inflow:
    - 1
    - 2
channels:
  spill:
    from: lkae
    min_flow: 5
    max_flow: 4
""")
    assert [(each.file, each.line, each.key) for each in problems] == [
        ("case.yaml", 4, "reservoirs.lake.mx"),
        ("case.yaml", 6, "reservoirs.lake.inflow"),
        ("case.yaml", 11, "channels.spill.from"),
        ("case.yaml", 12, "channels.spill.min_flow"),
    ]
    words = ["did you mean 'max'", "has 3 periods", "did you mean 'lake'", "5 is above max_flow 4"]
    for problem, expected in zip(problems, words, strict=True):
        assert expected in problem.message


def test_a_misspelt_section_is_still_checked_and_its_names_known(folder):
    text = "horizon: {periods: 1, hours: 1}\nreservoir: {lake: {max: x, initial: 0}}\n" + river("cost: 1")
    assert [each.key for each in folder.problems(text)] == ["reservoir", "reservoir.lake.max"]


def test_a_case_needs_a_horizon_and_an_element(folder):
    assert [each.key for each in folder.problems(lake("max: [1, 2], initial: 0"))] == ["horizon"]
    assert "nothing to schedule" in folder.problems("horizon: {periods: 1, hours: 1}")[0].message


def test_reading_stops_after_many_problems(folder):
    problems = folder.problems("".join(f"key{index}: 1\n" for index in range(500)))
    assert len(problems) == 201
    assert "stopped after 200" in problems[-1].message


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("format: 2\nnovelty: 1", "format", "format 2 is newer"),
        ("format: 0", "format", "at least 1"),
        ("units: {flow: gallons}", "units.flow", "m3/s, cfs, kcfs"),
        ("units: {flow: hm3}", "units.flow", "m3/s, cfs, kcfs"),
        ("units: metric", "units", "abstract"),
        ("horizon: {periods: 2.5}", "horizon.periods", "whole number"),
        ("horizon: {periods: 1e9}", "horizon.periods", "at most 100000"),
        ("horizon: {periods: 99000, step: month}", "horizon.periods", "9999"),
        ("horizon: {step: weak}", "horizon.step", "did you mean 'week'"),
        ("horizon: {step: null}", "horizon.start", "needs `step`"),
        ("horizon: {step: null, start: null}", "horizon", "no length"),
        ("horizon: {start: 2027-02-30}", "horizon.start", "not a date"),
        ("horizon: {hours: [1, 2]}", "horizon.hours", "has 2 numbers"),
        ("horizon: {hours: [1, 0, 1]}", "horizon.hours[2]", "above 0"),
        ("horizon: {discount: 0}", "horizon.discount", "above 0"),
        (RAIN + "horizon: {cyclic: true}", "horizon.cyclic", "single path"),
        ("blocks: {day: 0.5, night: [0.5, 0.48, 0.5]}", "blocks", "in period 2 sum to 0.98"),
        ("blocks: {day: 1.5, night: -0.5}", "blocks.night", "negative"),
        ("risk: {weight: 1.1, tail: 1}", "risk.weight", "at most 1"),
        ("risk: {weight: 1, tail: 0}", "risk.tail", "above 0"),
        ("risk: {weight: 1}", "risk.tail", "missing"),
        ("solve: {algorithm: interor}", "solve.algorithm", "did you mean 'interior'"),
        ("solve: {ph: {rho: [1]}}", "solve.ph.rho", "not a list"),
        ("reservoirs: [lake]", "reservoirs", "not a list"),
        (lake("max: null"), "reservoirs.lake.max", "missing"),
        (lake("initial: null"), "reservoirs.lake.initial", "missing"),
        (lake("initial: [1, 2, 3]"), "reservoirs.lake.initial", "must be a number"),
        (lake("max: .inf"), "reservoirs.lake.max", "infinite"),
        (lake("min: -.inf"), "reservoirs.lake.min", "infinite"),
        (lake("inflow: .nan"), "reservoirs.lake.inflow", "NaN"),
        (lake("inflow: 5 m3/s"), "reservoirs.lake.inflow", "without a unit"),
        (lake("inflow: [1, null, 3]"), "reservoirs.lake.inflow[2]", "empty"),
        (lake("min: [0, 101, 0]"), "reservoirs.lake.min", "101 is above max 100 in period 2"),
        (lake("max: -1"), "reservoirs.lake.max", "0 is above max -1"),
        (lake("final: {min: 2, max: 1}"), "reservoirs.lake.final.min", "above max"),
        (lake("final: {penalty: -1}"), "reservoirs.lake.final.penalty", "negative"),
        (lake("target: {value: 1, weight: -1}"), "reservoirs.lake.target.weight", "negative"),
        (lake("inflow: {monthly: [1, 2]}"), "reservoirs.lake.inflow.monthly", "12 numbers"),
        (lake("inflow: {scale: 2}"), "reservoirs.lake.inflow", "needs one of"),
        (lake("inflow: {data: rain}"), "reservoirs.lake.inflow.data", "no tree"),
        (RAIN + lake("inflow: {data: rian}"), "reservoirs.lake.inflow.data", "did you mean 'rain'"),
        (RAIN + lake("inflow: {data: rain, scale: 1e308}"), "reservoirs.lake.inflow", "too large"),
        (RAIN + turbine("efficiency: {data: rain}"), "plants.turbine.efficiency", "-3 in period 2"),
        (lake("max: {blocks: {all: 1}}"), "reservoirs.lake.max.blocks", "whole period"),
        (TWO_BLOCKS + lake("inflow: {blocks: {day: 1}}"), "reservoirs.lake.inflow.blocks", "add night"),
        (
            "horizon: {start: null, step: null, hours: 1}\n" + lake(f"inflow: {{monthly: {[1] * 12}}}"),
            "reservoirs.lake.inflow.monthly",
            "needs dates",
        ),
        (
            TWO_BLOCKS + turbine("min_flow: 2, max_flow: {blocks: {day: 3, night: 1}}"),
            "plants.turbine.min_flow",
            "in block night",
        ),
        (turbine("max_flow: [1, .inf, 1]"), "plants.turbine.max_flow[2]", "finite"),
        (turbine("max_flow: -.inf"), "plants.turbine.max_flow", "infinite"),
        (turbine("min_flow: -1"), "plants.turbine.min_flow", "negative"),
        (turbine("min_flow: -.inf"), "plants.turbine.min_flow", "infinite"),
        (turbine("max_power: -1"), "plants.turbine.max_power", "negative"),
        (turbine("to: lake"), "plants.turbine.to", "must differ"),
        (turbine("bus: grd"), "plants.turbine.bus", "did you mean 'grid'"),
        (turbine("baseload: maybe"), "plants.turbine.baseload", "true or false"),
        (turbine("efficiency: null"), "plants.turbine", "needs one of"),
        (turbine("power: flow"), "plants.turbine.power", "`efficiency: null`"),
        (turbine("efficiency: null, planes: []"), "plants.turbine.planes", "empty"),
        (turbine("efficiency: null, power: end(lke)"), "plants.turbine.power", "did you mean 'lake'"),
        (
            "junctions: {pond: {}}\n" + turbine("from: pond, efficiency: null, planes: [{storage: 1}]"),
            "plants.turbine.planes[1].storage",
            "junction",
        ),
        ("buses: {town: {}}", "plants.turbine", "add `bus`"),
        ("buses: null", "plants.turbine", "under `buses`"),
        ("pumps: {lift: {from: lake, consumption: -1}}", "pumps.lift.consumption", "negative"),
        ("junctions: {lake: {}}", "junctions.lake", "a reservoir has this name"),
        ("channels: {turbine: {from: lake}}", "channels.turbine", "a plant has this name"),
        ("thermals: {turbine: {}}", "thermals.turbine", "a plant has this name"),
        ("thermals: {'': {}}", "thermals.", "cannot be a name"),
        (
            "junctions: {pond: {carryover: [{from: all, to: all}]}}",
            "junctions.pond.carryover[1].to",
            "differ",
        ),
        (
            TWO_BLOCKS + "junctions: {pond: {carryover: [{from: day, to: night, max: -1}]}}",
            "junctions.pond.carryover[1].max",
            "negative",
        ),
        (river("delay: -1"), "channels.river.delay", "at least 0"),
        (river("delay: 2, in_transit: [1]"), "channels.river.in_transit", "`delay` is 2"),
        (river("flow: 2 * flow"), "channels.river.flow", "only a plant"),
        ("constraints: {c: {min: 1}}", "constraints.c", "needs one of"),
        ("constraints: {c: {storage: {lake: 1}}}", "constraints.c", "limits nothing"),
        ("constraints: {c: {storage: {}, min: 1}}", "constraints.c.storage", "empty"),
        ("constraints: {c: {flow: {lake: 1}, min: 1}}", "constraints.c.flow.lake", "no plant or pump"),
        (
            "constraints: {c: {storage: {lake: 1}, flow: {turbine: 1}, min: 1}}",
            "constraints.c.storage",
            "keep",
        ),
        ("buses: {grid: {marginal_cost: [[0, 1]]}}", "buses.grid.marginal_cost", "`price: null`"),
        (grid("marginal_cost: [[1, 1], [0, 1]]"), "buses.grid.marginal_cost[2]", "MW falls from 1 to 0"),
        (grid("marginal_cost: [[0, 2], [1, [2, 2, 1]]]"), "buses.grid.marginal_cost[2]", "1 in period 3"),
        (grid("marginal_cost: [[0, 1, 2]]"), "buses.grid.marginal_cost[1]", "[MW, price]"),
        (grid("load_shape: {all: [1]}"), "buses.grid.load_shape", "needs `marginal_cost`"),
        (grid("marginal_cost: [[0, 1]], load_shape: {all: []}"), "buses.grid.load_shape.all", "empty"),
        (grid("marginal_cost: [[0, 1]], load_shape: {day: [1]}"), "buses.grid.load_shape.day", "no block"),
        (TWO_BUSES + "lines: {tie: {from: grid, to: grid}}", "lines.tie.to", "differ"),
        (TWO_BUSES + "lines: {tie: {from: grid, to: town, cost: -1}}", "lines.tie.cost", "negative"),
    ],
)
def test_one_slip(folder, text, key, words):
    problem = folder.run_problem(text)
    assert problem.key == key
    assert words in problem.message
    assert problem.file and problem.line
