# Two-step growth and decay. Values from Lazarova, Markov and Vassilev, figure 2.
species: {S: 0.95, P: 0, Q: 0.05}
parameters: {k1: 1, k2: 1}
reactions:
  - S -> P @ k1
  - P -> Q @ k2
