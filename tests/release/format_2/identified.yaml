# Identified from 64 snapshots in 4 runs (snapshots).
species:
  S: 990
  I: 10
  R: 0
parameters:
  k1: 0.252499
  k2: 0.000504039
reactions:
  - I -> R @ k1
  - S + I -> 2 I @ k2
