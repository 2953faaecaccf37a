# One fortnightly run of the cascade. Copy it for the next run, and change the date, the storages and the
# tree. Any other key given here overrides the basin's, and `null` deletes one.
#
# The inflows are synthetic: see datasets/README.md.
format: 1
name: cascade
basin: cascade_basin.yaml

horizon: {start: 2027-01-04}

reservoirs:
  high_lake: {initial: 390}
  mid_lake: {initial: 150}
  low_lake: {initial: 55}

tree: {file: ../datasets/cascade_tree.h5}
