# The values are made up.
species: {A: 150}
reactions:
  - {reaction: A -> 0, propensity: 10 * A / (10 + A)}
