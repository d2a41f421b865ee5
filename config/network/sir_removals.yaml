# SIR, seen only through its removals, all of which are recorded. Time is in days.
# They say little about how long people stay infectious, so that has a prior. Give what you know, as
# in: --set gamma=0.25 --fix gamma
species: {S: n - i0, I: i0}
parameters:
  beta: 0.4
  gamma: {value: 0.2, prior: "lognormal(0.2, 0.4)"}  # infectious for 2 to 11 days
  n: 1000  # the people at risk
  i0: 5  # those infected at the start
infected: [I]
reactions:
  - infection: S + I -> 2 I @ beta / n
  - recovery: I -> 0 @ gamma
observations:
  removal: exact(new(recovery))
