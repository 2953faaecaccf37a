# The lake of case.yaml over half a year, on a tree that is built from gauge.csv. In this folder:
#
#   hydrosched import river=gauge.csv -o history.h5 --step week --start 2027-03-01 --fill interpolate
#   hydrosched tree build history.h5 -o tree.h5 --start 2027-03-01 --periods 26 --method par --branches 2:3,6:3,12:3
#   hydrosched solve season.yaml
format: 1
name: season
basin: case.yaml  # all that is not given here comes from there
horizon: {periods: 26}
tree: {file: tree.h5}
buses:
  town: {load: 90}
thermals:
  gas: {cost: 60}
