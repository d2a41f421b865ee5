# One-step growth and decay (Lazarova, Markov and Vassilev). The values are ours.
species: {S: 0.9, P: 0.1}
parameters: {k: 1}
reactions:
  - S -> P @ k
cases:
  slow: {k: 0.5}
  medium: {}
  fast: {k: 2}
