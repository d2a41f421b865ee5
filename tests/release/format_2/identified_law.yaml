# Identified from 450 events (mass-action).
species:
  A: 150
parameters:
  k1: 10.0986
  k1_half: 10.0892
reactions:
  - reaction: A -> 0
    propensity: k1 * A / (k1_half + A)
