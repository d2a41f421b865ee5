# The values are made up.
conventions: sbml
species: {A: 3 * cell, B: 0, X: -1}
parameters: {k: 0.5, cell: {value: 10, fixed: true}}
compartments: {cell: [A, B]}
reactions:
  - {reaction: A <-> B, net_rate: k * (A - B / 2)}
  - {reaction: 0 <-> X, net_rate: B / cell - X}
events:
  - {at: 2, set: {A: A + 10}}
