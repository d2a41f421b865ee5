# SEIR, for an outbreak that measures bring to an end long before many are immune. Time is in days.
# Transmission fades from the day tc on, and r0 is that before then. Give the lengths of your
# disease's stages, as in: --set sigma=0.1,gamma=0.14 --fix sigma,gamma
species: {E: i0, I: i0}
parameters:
  beta: 0.4
  fading: 0.05  # per day
  tc: 40  # in days from the start
  sigma: {value: 0.3, prior: "lognormal(0.3, 0.4)"}  # latent for 1.5 to 7 days
  gamma: {value: 0.2, prior: "lognormal(0.2, 0.4)"}  # infectious for 2 to 11 days
  i0: 5  # those infectious at the start; as many are latent
  k: 10  # the smaller it is, the more the reports scatter
infected: [E, I]
reactions:
  - infection: I -> E + I @ beta * exp(-fading * max(t - tc, 0))
  - onset: E -> I @ sigma
  - recovery: I -> 0 @ gamma
observations:
  cases: negative_binomial(new(onset), k)
