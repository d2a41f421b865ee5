# SEIS in shares of the population (Lazarova, Markov and Vassilev). The values are ours.
species: {S: 0.9, E: 0, I: 0.1}
parameters: {k: 1.5, a: 0.5, m: 1}
infected: [E, I]
reactions:
  - S + I -> E + I @ k
  - E -> I @ m
  - I -> S @ a
cases:
  no_outbreak: {k: 0.25}
  outbreak: {}
