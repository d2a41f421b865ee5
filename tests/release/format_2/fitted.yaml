# Fitted by lna.
start: '2021-03-01'
species:
  S: n - i0
  I: i0
parameters:
  beta:
    value: 0.5019239913383383
    prior: lognormal(0.5, 0.4)
  gamma:
    value: 0.2
    fixed: true
  n:
    value: 5000.0
    fixed: true
  i0:
    value: 15.502468437997653
    per_run: true
  rho:
    value: 0.5493230868541874
    min: 0.0
    max: 1.0
inputs:
  mobility: {times: [0.0, 10.0, 60.0], values: [1.0, 0.8, 0.9], interpolate: linear}
infected:
  - I
reactions:
  - infection: S + I -> 2 I @ mobility * beta / n
  - I -> 0 @ gamma
events:
  - at: '12'
    set:
      S: 0.8 * S
observations:
  cases: poisson(rho * new(infection))
cases:
  '0':
    i0: 15.502468437997653
  '1':
    i0: 24.442478920019237
