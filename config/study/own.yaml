# @package own
# The defaults of a user's study file. See docs/workflow.md and examples/gene_expression.
seed: ${seed}  # of this study's random numbers
title: Your study  # the report's heading
network: ???  # a file beside the study, or a bundled name
case: null  # one of the network's named sets of values
set: {}  # other values for parameters and initial counts
fix: []  # the parameters to hold
estimators: [auto]  # the methods to compare

data: null  # give a file to fit it
columns: {}  # for each of crnlib's names, the file's column
sheet: null  # of a workbook
noise: 0  # the SD of the measurement error
simulate:  # test the estimators on synthetic data
  datasets: null  # give a number to run this part
  intervals: 20  # the gaps between a run's rows
  method: ssa  # or ode, for a network with observations
  every: null  # the time between two rows
  jump: null  # or else the number of events between them
  runs: 1  # in each data set
  noise: 0  # the SD of the error that is added
  hidden: []  # the species that are not measured
scan:  # summarise runs at many values
  until: null  # give a time to run this part
  method: ssa  # or leap, or ode
  runs: 100  # at each point
  grid: {}  # for each name, its values
  sample: {}  # or else the number of points, and for each name a distribution
  summaries: {}  # for each, its formula
  sobol: true  # for a sample: also the Sobol' indices, at a cost of (names + 2) times the points
  max_events: 100000000  # a run that needs more has exploded
  jobs: null  # by default it follows the size of the scan

tolerances:
  # An optimiser that stops a little sooner moves these by more than it moves an estimate.
  bias: {relative: 0.05}
  error: {relative: 0.05}
