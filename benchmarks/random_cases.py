"""Seeded random cases that mix all the convex keys, over many orders of magnitude."""

import numpy as np

VOLUME_UNITS = {"hm3": 1.0, "m3": 1e6, "km3": 1e-3, "kaf": 1 / 1.23348183754752}  # of each in one hm3


def random_case(seed, size=1, whole_tree_keys=False):
    """A case as its YAML would load. `whole_tree_keys` allows `risk` and `cyclic`."""
    return _Maker(np.random.default_rng(seed), size).case(whole_tree_keys)


def trying_case(seed):
    """A random case made harder, and by what share it lacks water: None if unknown, and below 0 if not."""
    maker = _Maker(np.random.default_rng([seed, 1]), 2 if seed % 10 == 0 else 1)
    case = maker.case(whole_tree_keys=maker.chance(0.15))
    if case["horizon"]["cyclic"]:
        return case, None
    for channel in case["channels"].values():
        if "delay" in channel and maker.chance(0.5):
            channel["in_transit"] = [maker.volume * maker.between(0, 0.3) for _ in range(channel["delay"])]
    for arc in (*case["plants"].values(), *case["pumps"].values()):
        arc |= maker.maybe(min_flow=(0.03, 0.01 * maker.flow))
    if maker.chance(0.25):
        case["tree"] = {"stagewise": maker.outcomes()}
    if maker.chance(0.8):
        return case, None
    lacking = maker.pick([1, -1]) * maker.pick([1e-2, 1e-3, 1e-4, 3e-5])
    maker.add_brink(case, lacking)
    return case, lacking


def rivals_case(seed):
    """Two to four rivers that meet much of one load, so that each one's water lowers the others' price."""
    maker = _Maker(np.random.default_rng([seed, 3]), 1)
    maker.periods = maker.whole(3, 6)
    return maker.rivals(maker.whole(2, 4))


class _Maker:
    def __init__(self, random, size):
        self.random, self.size = random, size
        self.periods = self.whole(1, 4 + 3 * size)
        self.blocks = [f"b{i}" for i in range(self.whole(1, 3))]
        self.volume_unit = self.pick([*VOLUME_UNITS, "hm3"])
        self.flow = 10 ** self.between(-0.5, 3)
        self.volume = 0.6 * self.flow * VOLUME_UNITS[self.volume_unit]  # about a week of that flow
        self.price = 10 ** self.between(-1, 4)
        self.water_price = self.price * self.flow * 168 / self.volume
        self.quadratic = self.chance(0.5)

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, choices):
        return choices[self.whole(0, len(choices) - 1)]

    def series(self, low, high, by_block=False):
        if by_block and self.chance(0.25):
            return {"blocks": {block: self.series(low, high) for block in self.blocks}}
        if self.chance(0.3):
            return [self.between(low, high) for _ in range(self.periods)]
        return self.between(low, high)

    def maybe(self, **keys):
        """Each key, given as (probability, value)."""
        return {key: value for key, (probability, value) in keys.items() if self.chance(probability)}

    def penalty(self):
        return self.water_price * 10 ** self.between(-1, 5)

    def shares(self, count):
        shares = self.random.uniform(0.2, 1, count)
        if count > 1 and self.chance(0.15):
            shares[self.whole(0, count - 1)] = self.pick([0.0, 0.0, 1e-4, 1e-9])
        return (shares / shares.sum()).tolist()

    def case(self, whole_tree_keys):
        cyclic = whole_tree_keys and self.chance(0.25)
        lakes = [f"lake{i}" for i in range(self.whole(1, 1 + 2 * self.size))]
        forks = [f"fork{i}" for i in range(self.whole(0, 2 * self.size))]
        places = self.random.permutation(lakes + forks).tolist()
        self.buses = [f"bus{i}" for i in range(self.whole(1, 3))]
        self.load = self.flow * len(places)
        case = {
            "units": {"volume": self.volume_unit},
            "horizon": {"periods": self.periods, "hours": self.series(100, 250), "cyclic": cyclic}
            | self.maybe(discount=(0.4, self.between(0.8, 1))),
            "blocks": dict(zip(self.blocks, self.shares(len(self.blocks)), strict=True)),
            "tree": {"nodes": self.nodes(widest=1 if cyclic else 3)},
            "reservoirs": {name: self.reservoir() for name in lakes},
            "junctions": {name: self.junction() for name in forks},
            **self.arcs(places, lakes),
            **self.grid(),
        }
        arcs = [*case["plants"], *case["channels"]]
        case["constraints"] = {f"rule{i}": self.constraint(lakes, arcs) for i in range(self.whole(0, 2))}
        if whole_tree_keys and not cyclic:
            case["risk"] = {"weight": self.pick([0.3, 0.7, 1.0]), "tail": self.pick([0.1, 0.5, 1.0])}
        return case

    def rivals(self, rivers):
        self.buses, self.load = ["grid"], 2 * self.flow * rivers
        case = {
            "units": {"volume": self.volume_unit},
            "horizon": {"periods": self.periods, "hours": self.series(100, 250)},
            "blocks": dict(zip(self.blocks, self.shares(len(self.blocks)), strict=True)),
            "tree": {"nodes": self.nodes(widest=3)},
            "buses": {"grid": {"load": self.series(0.4 * self.load, self.load, by_block=True)}},
        } | {section: {} for section in ("reservoirs", "plants", "pumps", "channels")}
        for river in range(rivers):
            lakes = [f"river{river}_lake{i}" for i in range(self.whole(1, 2))]
            case["reservoirs"] |= {name: self.reservoir() for name in lakes}
            for section, arcs in self.arcs(lakes, lakes).items():
                case[section] |= arcs
            case["plants"][f"river{river}_mouth"] = {"from": lakes[-1]} | self.plant(has_head=True)
        if self.quadratic:
            case["buses"]["grid"]["marginal_cost"] = [
                [0, 0],
                [0.4 * self.load, self.price],
                [self.load, 6 * self.price],
            ]
            return case
        steps = {f"step{i}": {"max": 0.15 * self.load, "cost": self.price * 1.6**i} for i in range(5)}
        return case | {"thermals": steps | {"shedding": {"cost": 100 * self.price}}}

    def nodes(self, widest):
        def node(**keys):
            data = {"rain": self.between(0, 2), "price": self.between(0.3, 2)}
            nodes.append({"name": f"n{len(nodes)}", "data": data, **keys})
            return nodes[-1]["name"]

        nodes = []
        level = [node()]
        for _ in range(1, self.periods):
            most = widest if len(level) < 8 * self.size**2 else 1
            level = [
                node(parent=each, probability=p) for each in level for p in self.shares(self.whole(1, most))
            ]
        return nodes

    def outcomes(self):
        counts = [1] + [self.whole(1, 3 if period < 4 else 1) for period in range(1, self.periods)]
        return [
            [
                {"probability": p, "data": {"rain": self.between(0, 2), "price": self.between(0.3, 2)}}
                for p in self.shares(count)
            ]
            for count in counts
        ]

    def add_brink(self, case, lacking):
        """A lake at the head of the basin, which must end with just about all the water that it gets."""
        hours = float(np.sum(np.broadcast_to(case["horizon"]["hours"], self.periods)))
        water = self.volume + 0.3 * self.flow * hours * 0.0036 * VOLUME_UNITS[self.volume_unit]
        # The audit forgives a millionth of one unit, however small the lake.
        scale = max(1.0, 1 / self.volume)
        case["reservoirs"]["brink"] = {
            "max": 2 * scale * water,
            "initial": scale * water - (water - self.volume),
            "inflow": 0.3 * self.flow,
            "final": {"min": scale * water * (1 + lacking)},
        }
        ends = {"from": "brink", "to": "lake0", "bus": self.buses[0]}
        case["plants"]["brink_unit"] = ends | {"max_flow": self.flow, "efficiency": 1.0}

    def inflow(self):
        return {"data": "rain", "scale": self.series(0.05 * self.flow, self.flow)}

    def reservoir(self):
        most = self.volume * 10 ** self.between(-1, 2)
        least = self.pick([0.0, 0.1 * most, 0.4 * most, 0.4 * most, most])
        final = self.maybe(
            min=(0.4, self.between(least, most) * 0.7),
            max=(0.2, 0.8 * most),
            value=(0.5, self.water_price * self.between(0, 2)),
        )
        if final.keys() & {"min", "max"} and (self.chance(0.75) or least == most):
            final["penalty"] = self.penalty()
        target = {"value": self.between(least, most), "weight": self.water_price / most * self.between(0, 2)}
        return {
            "min": least,
            "max": most if least == most else self.series(0.8 * most, most),
            "initial": self.between(least, 1.05 * most),
            "inflow": self.inflow(),
            "final": final,
            **self.maybe(target=(0.3 * self.quadratic, target)),
        }

    def junction(self):
        junction = self.maybe(inflow=(0.6, self.inflow()))
        if len(self.blocks) > 1 and self.chance(0.5):
            source, to = self.random.permutation(self.blocks)[:2].tolist()
            junction["carryover"] = [{"from": source, "to": to, "max": self.volume * self.between(0, 0.2)}]
        return junction

    def arcs(self, places, lakes):
        plants, pumps, channels = {}, {}, {}
        for index, place in enumerate(places):
            to = self.pick([*places[index + 1 : index + 3], None])
            ends = {"from": place} | ({"to": to} if to else {})
            target = {"value": self.flow * 0.3, "weight": self.price * 100 / self.flow * self.between(0, 1)}
            channels[f"{place}_spill"] = ends | self.maybe(
                min_flow=(0.1, self.series(0, 0.02 * self.flow, by_block=True)),
                max_flow=(0.15, self.flow * self.pick([10, 1e6])),
                cost=(0.3, self.water_price * self.between(-0.1, 0.3)),
                delay=(0.2, self.whole(1, 3)),
                target=(0.2 * self.quadratic, target),
            )
            for unit in range(self.whole(0, 2)):
                plants[f"{place}_unit{unit}"] = ends | self.plant(has_head=place in lakes)
            if to in lakes and self.chance(0.3):
                pumps[f"{place}_pump"] = {"from": to, "to": place, "bus": self.pick(self.buses)}
                pumps[f"{place}_pump"] |= {"max_flow": self.flow * 0.5, "consumption": self.between(1, 3)}
        return {"plants": plants, "pumps": pumps, "channels": channels}

    def plant(self, has_head):
        plant = {"bus": self.pick(self.buses), "max_flow": self.series(0.2 * self.flow, 3 * self.flow, True)}
        plant |= self.maybe(max_power=(0.3, self.flow * self.between(0, 2)), baseload=(0.2, True))
        if self.chance(0.65):
            return plant | {"efficiency": self.series(0.2, 2, by_block=True)}
        head = {"storage": self.flow / self.volume * self.between(0, 0.05)} if has_head else {}
        return plant | {"planes": [{"flow": 1.2}, {"constant": 0.2 * self.flow, "flow": 0.6, **head}]}

    def grid(self):
        buses, thermals, lines = {}, {}, {}
        for index, name in enumerate(self.buses):
            bus = buses[name] = {"load": self.series(0.1 * self.load, self.load, by_block=True)}
            kind = self.pick(["price", "curve", "balance", "balance"])
            if kind == "price":
                bus["price"] = {"data": "price", "scale": self.series(-0.1 * self.price, self.price, True)}
            elif kind == "curve":
                bus["marginal_cost"] = self.curve()
                bus |= self.maybe(load_shape=(0.4, {self.blocks[0]: [1.2, 1.0, 0.7]}))
            else:
                thermals[f"{name}_shedding"] = {"bus": name, "cost": self.price * 10 ** self.between(1, 4)}
            for unit in range(self.whole(0, 2)):
                most = self.load * self.between(0, 0.5)
                thermal = {"bus": name, "max": most, "cost": self.series(0, 3 * self.price)}
                if self.chance(0.2):
                    thermal["min"] = thermal["max"] = 0.05 * most
                thermals[f"{name}_thermal{unit}"] = thermal
            if index and self.chance(0.8):
                line = {
                    "from": self.pick(self.buses[:index]),
                    "to": name,
                    "max": self.load * self.between(0, 1),
                }
                lines[f"{name}_line"] = line | self.maybe(
                    min=(0.6, -0.3 * self.load), cost=(0.5, 0.02 * self.price)
                )
                if kind == "balance" and self.chance(0.2):
                    del lines[f"{name}_line"]["max"]
        return {"buses": buses, "thermals": thermals, "lines": lines}

    def curve(self):
        power, price = self.load * self.between(-0.3, 0.3), self.price * self.pick([0, 0.2])
        points = [[power, price]]
        for index in range(self.whole(0, 4)):
            if self.quadratic or index % 2:
                power += self.load * self.pick([0, 0.1, 0.5])
            if self.quadratic or not index % 2:
                price += self.price * self.pick([0, 0.5, 3])
            points.append([power, price])
        return points

    def constraint(self, lakes, arcs):
        key, names, size = self.pick([("storage", lakes, self.volume), ("flow", arcs, 0.3 * self.flow)])
        weights = {self.pick(names): self.pick([1.0, 1.0, 0.5]) for _ in range(2)}
        limit = size * self.between(0, 2)
        if self.chance(0.25):
            return {key: weights, **self.pick([{"min": 0.02 * limit}, {"max": 100 * limit}])}
        limits = self.pick([{"min": limit}, {"max": limit}, {"min": limit, "max": self.pick([1, 2]) * limit}])
        return {key: weights, **limits, "penalty": self.penalty()}
