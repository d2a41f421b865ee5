# @package own
# The defaults of a user's study file. See docs/workflow.md and examples/gene_expression.
seed: ${seed}
title: Your study
network: ???
case: null
set: {}
fix: []
estimators: [auto]

# Either or both: fit a data file, and test the estimators on simulated data.
data: null
columns: {}
noise: 0
simulate:
  datasets: null  # give a number to run this part
  intervals: 20
  every: null  # or jump, the number of events between snapshots
  jump: null
  runs: 1
  noise: 0
  hidden: []
