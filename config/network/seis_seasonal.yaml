# SEIS with the catalyst c' = k1 cos(t) (Lazarova, Markov and Vassilev). The values are ours.
species: {S: 0.9, E: 0, I: 0.1}
parameters: {k: 0.7, a: 0.5, m: 1, c0: 1, k1: 0.6}
inputs: {c: c0 + k1 * sin(t)}
infected: [E, I]
reactions:
  - S + I -> E + I @ k * c
  - E -> I @ m
  - I -> S @ a
cases:
  no_outbreak: {k: 0.25}
  low_incidence: {}
  high_incidence: {k: 2}
