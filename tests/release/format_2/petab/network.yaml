# The values here and in the tables beside this file are made up.
species: {A: 1}
parameters: {birth: 4, death: 0.5, dose: 1}
reactions: [0 -> A @ birth * dose, A -> 0 @ death]
