# SIR, seen through reports of new cases. Time is in days.
# Reports alone say little about how long people stay infectious, or about the share reported, so
# these two have priors. Give what you know, as in: --set n=38000,gamma=0.25 --fix n,gamma
species: {S: n - i0, I: i0}
parameters:
  beta: 0.4
  gamma: {value: 0.2, prior: "lognormal(0.2, 0.4)"}  # infectious for 2 to 11 days
  n: 100000  # the people at risk
  i0: 10  # those infected at the start
  rho: {value: 0.5, prior: "beta(2, 2)"}  # the share reported
  k: 10  # the smaller it is, the more the reports scatter
infected: [I]
reactions:
  - infection: S + I -> 2 I @ beta / n
  - recovery: I -> 0 @ gamma
observations:
  cases: negative_binomial(rho * new(infection), k)
