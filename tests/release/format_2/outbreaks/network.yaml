# The values are made up.
species: {S: 190, I: 10, R: 0}
parameters: {beta: 0.6, gamma: {value: 0.25, fixed: true}}
reactions:
  - infection: S + I -> 2 I @ beta / 200
  - I -> R @ gamma
events:
  - {at: 8, set: {S: 0.8 * S}}
observations:
  cases: poisson(new(infection))
