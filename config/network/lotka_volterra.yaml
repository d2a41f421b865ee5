# Predators and prey. Values from Wilkinson, Stochastic Modelling for Systems Biology.
species: {Prey: 50, Predator: 100}
parameters: {birth: 1, predation: 0.005, death: 0.6}
reactions:
  - Prey -> 2 Prey @ birth
  - Prey + Predator -> 2 Predator @ predation
  - Predator -> 0 @ death
