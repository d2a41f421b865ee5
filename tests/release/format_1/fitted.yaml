# Fitted by poisson-em.
species:
  S: 990
  I: 10
  R: 0
parameters:
  beta: 0.00048151946501613185
  gamma: 0.2423251132975641
infected:
  - I
reactions:
  - S + I -> 2 I @ beta
  - I -> R @ gamma
