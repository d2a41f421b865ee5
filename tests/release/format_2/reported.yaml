# The values are made up.
start: 2021-03-01
species: {S: n - i0, I: i0}
parameters:
  beta: {value: 0.5, prior: "lognormal(0.5, 0.4)"}
  gamma: {value: 0.2, fixed: true}
  n: {value: 5000, fixed: true}
  i0: {value: 20, per_run: true}
  rho: {value: 0.6, min: 0, max: 1}
inputs:
  mobility: {file: mobility.csv, interpolate: linear}
infected: [I]
reactions:
  - infection: S + I -> 2 I @ mobility * beta / n
  - I -> 0 @ gamma
events:
  - {at: 12, set: {S: 0.8 * S}}
observations:
  cases: poisson(rho * new(infection))
