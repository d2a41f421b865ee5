# SIS with the catalyst c' = k1 cos(t) (Lazarova, Markov and Vassilev). The values are ours.
species: {S: 0.9, I: 0.1}
parameters: {k: 0.7, a: 0.5, c0: 1, k1: 0.6}
inputs: {c: c0 + k1 * sin(t)}
infected: [I]
reactions:
  - S + I -> 2 I @ k * c
  - I -> S @ a
cases:
  no_outbreak: {k: 0.25}
  low_incidence: {}
  high_incidence: {k: 2}
