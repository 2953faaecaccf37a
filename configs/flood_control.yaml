# A lake that makes power, holds back the spring flood and keeps a river alive, over two years on record.
# Shows a flow record in HDF5, limits that follow the seasons, a target, and limits that may be missed
# at a price.
#
# All figures are invented, and the record is synthetic: see datasets/README.md.
format: 1
name: flood_control

# Move `start` to replay other years of the record, which runs from 2001 to 2010.
horizon: {start: 2003-10-01, step: month, periods: 24}

# The record is daily. Each period takes the mean of the days that it covers.
tree: {file: ../datasets/daily_record.h5}

reservoirs:
  lake:
    min: 60
    max:
      # Room is kept for the snowmelt until the end of March.
      monthly: [330, 300, 280, 360, 450, 450, 450, 450, 450, 420, 380, 350]
    initial: 300
    inflow: {data: river}
    # Boaters want a high lake in summer. A weight of 0 switches the target off in the other months.
    target:
      value: 430
      weight: {monthly: [0, 0, 0, 0, 0, 20, 20, 20, 0, 0, 0, 0]}
    final: {min: 300, penalty: 50000}  # for each hm3 short

plants:
  powerhouse: {from: lake, max_flow: 60, efficiency: 0.8}

channels:
  spillway: {from: lake}

buses:
  market:
    price: {monthly: [82, 78, 64, 48, 39, 42, 55, 60, 58, 63, 72, 80]}

# A constraint with a penalty is soft: the schedule misses it if it must, and the result says when.
constraints:
  fish_flow:
    flow: {powerhouse: 1, spillway: 1}
    min: 12
    penalty: 200000  # for each hm3 that the river goes without
  town_bridge:
    flow: {powerhouse: 1, spillway: 1}
    max: 75
    penalty: 100000
