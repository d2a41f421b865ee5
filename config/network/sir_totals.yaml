# SIR, seen through the numbers of onsets and of removals in each interval, all of which are recorded.
species: {S: n - i0, I: i0}
parameters:
  beta: 0.4
  gamma: 0.2
  n: 1000  # the people at risk
  i0: 5  # those infected at the start
infected: [I]
reactions:
  - infection: S + I -> 2 I @ beta / n
  - recovery: I -> 0 @ gamma
observations:
  onset: exact(new(infection))
  removal: exact(new(recovery))
