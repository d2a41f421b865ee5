# Fitted by ode.
start: 0.0
species:
  A: 1
parameters:
  birth:
    value: 3.9914655131503047
    min: 0.1
    max: 100.0
    search: loguniform(0.1, 100.0)
  death:
    value: 0.4949064529764927
    min: 0.01
    max: 10.0
    search: loguniform(0.01, 10.0)
  dose: dose_given
  dose_given:
    value: 1.0
    fixed: true
reactions:
  - 0 -> A @ birth * dose
  - A -> 0 @ death
observations:
  signal: normal(2 * A, 0.5)
cases:
  low:
    dose_given: 1.0
  high:
    dose_given: 2.0
