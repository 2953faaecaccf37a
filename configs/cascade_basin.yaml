# What stays the same from run to run in a cascade of three lakes. cascade_run.yaml adds the date, the
# storages and the forecast, and is the file to solve.
#
#   high_lake -> high_plant -> mid_lake -> mid_plant -> forebay -> weir_plant -> low_lake -> low_plant
#
# All figures are invented.
format: 1
units: {volume: hm3, flow: m3/s}

horizon: {step: fortnight, periods: 26, discount: 0.998}
blocks: {peak: 0.4, offpeak: 0.6}

reservoirs:
  high_lake:
    min: 80
    max: 620
    inflow: {data: snowmelt}
    final: {value: 52000}  # high water is worth most: it passes every plant
  mid_lake:
    min: 30
    max:
      # A rule by the month stays in place when the start date moves; a list by the period would not.
      monthly: [200, 180, 170, 190, 240, 240, 240, 240, 240, 240, 220, 210]
    inflow: {data: rainfall, scale: 0.5}
    final: {value: 26000}
  low_lake:
    min: 20
    max: 90
    inflow: {data: rainfall, scale: 0.3}
    final: {value: 7000}

junctions:
  forebay:
    inflow: {data: rainfall, scale: 0.2}
    # It stores nothing from one period to the next, but can hold a little from the night for the peak.
    carryover: [{from: offpeak, to: peak, max: 3}]

plants:
  high_plant:
    from: high_lake
    to: mid_lake
    bus: mountain
    max_flow: 70
    # Power lies under every plane: the second takes over at high flows, or when the lake is low.
    planes:
      - {flow: 1.9}
      - {constant: 4, flow: 1.45, storage: 0.03}
  mid_plant: {from: mid_lake, to: forebay, bus: mountain, max_flow: 95, efficiency: 0.95}
  weir_plant: {from: forebay, to: low_lake, bus: city, max_flow: 110, efficiency: 0.3}
  low_plant: {from: low_lake, bus: city, max_flow: 100, efficiency: 0.45, baseload: true}

channels:
  high_spillway: {from: high_lake, to: mid_lake}
  mid_spillway: {from: mid_lake, to: forebay}
  weir: {from: forebay, to: low_lake}
  low_spillway: {from: low_lake}
  irrigation:
    from: mid_lake
    max_flow: 15

buses:
  mountain: {}
  city:
    load:
      monthly: [290, 285, 260, 235, 215, 210, 215, 215, 225, 245, 270, 285]
      scale: {blocks: {peak: 1.2, offpeak: 0.87}}

lines:
  valley_line: {from: mountain, to: city, max: 200, cost: 0.5}

thermals:
  gas: {bus: city, max: 110, cost: 55}
  peaker: {bus: city, max: 90, cost: 130}
  blackout: {bus: city, cost: 2000}

constraints:
  fish_flow:
    flow: {low_plant: 1, low_spillway: 1}
    min: 25
    penalty: 400000  # for each hm3 missed
  farms:
    flow: {irrigation: 1}
    min: {monthly: [0, 0, 0, 3, 8, 12, 14, 12, 5, 0, 0, 0]}
    penalty: 60000
