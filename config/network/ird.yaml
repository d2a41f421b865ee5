# One region of Framba, Vinciotti and Wit, section 5: infectious, recovered and deceased.
species: {I: 1000, R: 0, D: 0}
parameters: {infection: 0.05, recovery: 0.03, death: 0.003}
infected: [I]
reactions:
  - I -> 2 I @ infection
  - I -> R @ recovery
  - I -> D @ death
