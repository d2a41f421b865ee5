# A closed SIR epidemic. beta is the rate per pair of a susceptible and an infectious person.
species: {S: 990, I: 10, R: 0}
parameters: {beta: 0.0005, gamma: 0.25}
infected: [I]
reactions:
  - S + I -> 2 I @ beta
  - I -> R @ gamma
