# Identified from 227 events (mass-action).
species:
  S: 60
  I: 5
  R: 0
parameters:
  k1: 0.00920352
  k2: 0.223689
reactions:
  - S + I -> 2 I @ k1
  - I -> R @ k2
