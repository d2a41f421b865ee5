# One copy of a gene, which its own protein switches off.
species: {Off: 1, On: 0, P: 0}
parameters: {activation: 0.5, repression: 0.02, expression: 20, decay: 0.5}
reactions:
  - Off -> On @ activation
  - On + P -> Off + P @ repression
  - On -> On + P @ expression
  - P -> 0 @ decay
