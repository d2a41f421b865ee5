# A molecule is made and decays. The values are made up.
species: {A: 10}
parameters: {birth: 40, death: 0.5}
reactions:
  - 0 -> A @ birth
  - A -> 0 @ death
