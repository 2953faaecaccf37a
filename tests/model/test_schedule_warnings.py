"""Stores that keep their limits at the end of each period, but could not within it."""

import pytest

import hydrosched

# 50 m3/s for the 12 hours of a night are 2.16 hm3.
POND = """\
horizon: {{start: 2027-01-04, step: {step}, periods: 1, chronological: {chronological}}}
blocks: {{night: 0.5, day: 0.5}}
reservoirs: {{pond: {{max: {most}, initial: 0, inflow: 50}}}}
plants: {{station: {{from: pond, max_flow: 100, efficiency: 1}}}}
buses: {{grid: {{price: {{blocks: {{night: 20, day: 80}}}}}}}}
"""


def pond(step="day", most=1, chronological=False):
    return POND.format(step=step, most=most, chronological=chronological)


@pytest.mark.parametrize(("step", "days"), [("day", 1), ("week", 7)])
def test_a_pond_that_overfills_each_night_is_named_and_the_optimum_stands(case_from, caplog, step, days):
    result = hydrosched.solve(case_from(pond(step)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-96_000 * days, rel=1e-6))
    (warning,) = caplog.messages
    assert "pond holds 2.16 hm3 after night in period 1, where it may hold at most 1." in warning


@pytest.mark.parametrize("text", [pond(most=2.2), pond("week", most=2.2), pond(chronological=True)])
def test_a_pond_with_room_for_a_night_is_not(case_from, caplog, text):
    assert hydrosched.solve(case_from(text)).status == "optimal"
    assert caplog.messages == []


def test_a_battery_that_sells_what_it_has_yet_to_buy_is_named(case_from, caplog):
    text = (
        pond(most=9).replace("night: 20, day: 80", "night: 80, day: 20").replace("initial: 0", "initial: 5")
    )
    hydrosched.solve(case_from(text + "batteries: {cell: {capacity: 40, power: 10}}"))
    (warning,) = caplog.messages
    assert "cell holds -120 MWh after night in period 1, where it may hold at least 0." in warning
