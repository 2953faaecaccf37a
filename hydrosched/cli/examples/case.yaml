# One lake and a gas plant serve a town for four weeks. How much water should go now, and how much be kept?
#
#   hydrosched solve case.yaml       finds the schedule
#   hydrosched validate case.yaml    checks the file after an edit
#
# All figures are invented.
format: 1
name: one_lake
units: {volume: hm3, flow: m3/s}  # power is in MW, and costs are in any one currency

horizon: {start: 2027-03-01, step: week, periods: 4}

# What may flow into the lake, week by week. This week is known; each later one is dry or wet, whatever
# came before. That makes 8 futures, and the schedule has a plan for each.
tree:
  stagewise:
    - - {data: {river: 20}}
    - - {probability: 0.6, data: {river: 10}}
      - {probability: 0.4, data: {river: 40}}
    - - {probability: 0.5, data: {river: 10}}
      - {probability: 0.5, data: {river: 60}}
    - - {probability: 0.4, data: {river: 10}}
      - {probability: 0.6, data: {river: 80}}

reservoirs:
  lake:
    min: 10  # limits on the storage at the end of each week
    max: 80
    initial: 60
    inflow: {data: river}  # the series of that name in the tree
    final: {value: 10000}  # what each hm3 left at the end is worth; without it the lake would be drained

plants:
  turbine:
    from: lake
    max_flow: 70
    efficiency: 1.2  # MW for each m3/s

channels:
  spillway: {from: lake}  # nothing spills unless it has a way out

buses:
  town:
    load: [90, 90, 100, 100]  # a list has one number for each period

thermals:
  gas: {max: 60, cost: [66, 63, 60, 57]}  # per MWh, and cheaper as spring comes
  blackout: {cost: 1000}  # load that is not served, as a very dear plant
