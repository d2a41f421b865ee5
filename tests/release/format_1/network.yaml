species:
  S: 90
  E: 0
  I: 10
parameters:
  beta: 0.6
  n: 100.0
  m: 0.3
  a: 0.2
  k: 50.0
inputs:
  c: 1 + 0.5 * sin(t)
outputs:
  ill: E + I
infected:
  - E
  - I
reactions:
  - S + I -> E + I @ c * beta / n
  - E -> I @ m
  - 0 -> S @ 0.1
  - S -> E @ 0.01
  - E -> S @ 0.02
  - reaction: I -> S
    propensity: a * I * k / (k + I)
cases:
  mild:
    beta: 0.3
    I: 5.0
