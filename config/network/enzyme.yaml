# Enzyme kinetics with its complex C: a closed network with two conserved totals.
species: {E: 20, S: 200, C: 0, P: 0}
parameters: {binding: 0.01, unbinding: 0.5, catalysis: 0.3}
reactions:
  - E + S <-> C @ binding, unbinding
  - C -> E + P @ catalysis
