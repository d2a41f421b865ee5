# SIS in shares of the population (Lazarova, Markov and Vassilev). The values are ours.
species: {S: 0.9, I: 0.1}
parameters: {k: 1.5, a: 0.5}
infected: [I]
reactions:
  - S + I -> 2 I @ k
  - I -> S @ a
cases:
  no_outbreak: {k: 0.25}
  outbreak: {}
