# Two lakes in a row, whose turbines make more from each m3 when the lake above them is full.
# So it pays to fill first and sell later, which a constant `efficiency` cannot see.
#
#   hydrosched solve head_dependent.yaml                   a local optimum, by elf
#   hydrosched solve head_dependent.yaml --set starts=8    do other starting points find a better one?
#
# All figures are invented.
format: 1
name: head_dependent
units: {volume: hm3, flow: m3/s}

horizon: {start: 2027-04-01, step: month, periods: 6}
blocks: {peak: 0.35, night: 0.65}

# The snow melts in May and June, and nobody knows yet how much of it there is.
tree:
  stagewise:
    - - {data: {melt: 30}}
    - - {probability: 0.4, data: {melt: 55}}
      - {probability: 0.6, data: {melt: 90}}
    - - {probability: 0.5, data: {melt: 45}}
      - {probability: 0.5, data: {melt: 110}}
    - - {data: {melt: 35}}
    - - {data: {melt: 20}}
    - - {data: {melt: 15}}

reservoirs:
  high_lake: {min: 40, max: 400, initial: 150, inflow: {data: melt}, final: {min: 150}}
  low_lake: {min: 10, max: 80, initial: 50, inflow: {data: melt, scale: 0.15}, final: {min: 50}}

plants:
  # MW = 0.0088 × flow × head. The head, in m, rises with the mean storage and falls with friction.
  upper:
    from: high_lake
    to: low_lake
    max_flow: 90
    power: 0.0088 * flow * (70 + 2.5 * sqrt((start(high_lake) + end(high_lake)) / 2) - 0.0006 * flow^2)
  lower:
    from: low_lake
    max_flow: 110
    max_power: 36
    power: 0.0088 * flow * (28 + 14 * (1 - exp(-end(low_lake) / 40)))

channels:
  high_spillway: {from: high_lake, to: low_lake}
  low_spillway: {from: low_lake}
  # Nobody controls what leaks under the dam.
  seepage: {from: high_lake, to: low_lake, flow: 0.08 * sqrt(end(high_lake))}

buses:
  market:
    price: {blocks: {peak: 1.3, night: 0.85}, scale: [52, 44, 41, 50, 58, 55]}
