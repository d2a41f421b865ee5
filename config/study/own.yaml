# @package own
# The defaults of a user's study file. See docs/workflow.md and examples/gene_expression.
seed: ${seed}
title: Your study
network: ???
case: null
set: {}
fix: []
estimators: [auto]

# Any of three parts: fit a data file, test the estimators on simulated data, and scan.
data: null
columns: {}
sheet: null
noise: 0
simulate:
  datasets: null  # give a number to run this part
  intervals: 20
  method: ssa  # or ode, for a network with observations
  every: null  # or jump, the number of events between snapshots
  jump: null
  runs: 1
  noise: 0
  hidden: []
scan:
  until: null  # give a time to run this part
  method: ssa
  runs: 100
  grid: {}  # or sample
  sample: {}
  summaries: {}
  sobol: true  # for a sample: also the Sobol' indices, at a cost of (names + 2) times the points
  max_events: 100000000  # a run that needs more has exploded
  jobs: null  # by default it follows the size of the scan

tolerances:
  # An optimiser that stops a little sooner moves these by more than it moves an estimate.
  bias: {relative: 0.05}
  error: {relative: 0.05}
