# SEIR, seen through reports of those who have newly fallen ill. Time is in days.
# Reports alone say little about the two stages' lengths, or about the share reported, so these
# have priors. Give what you know, as in: --set n=38000,sigma=0.2 --fix n,sigma
species: {S: n - 2 * i0, E: i0, I: i0}
parameters:
  beta: 0.5
  sigma: {value: 0.3, prior: "lognormal(0.3, 0.4)"}  # latent for 1.5 to 7 days
  gamma: {value: 0.2, prior: "lognormal(0.2, 0.4)"}  # infectious for 2 to 11 days
  n: 100000  # the people at risk
  i0: 10  # those infectious at the start; as many are latent
  rho: {value: 0.5, prior: "beta(2, 2)"}  # the share reported
  k: 10  # the smaller it is, the more the reports scatter
infected: [E, I]
reactions:
  - infection: S + I -> E + I @ beta / n
  - onset: E -> I @ sigma
  - recovery: I -> 0 @ gamma
observations:
  cases: negative_binomial(rho * new(onset), k)
