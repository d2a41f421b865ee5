# SIR with births and deaths. Rates from Choi, Kang and Rempala, figure 3.
species: {S: 100, I: 1, R: 0}
parameters: {beta: 0.4, gamma: 0.2, mu: 0.03, nu: 0.001, n: 100}
infected: [I]
reactions:
  - S + I -> 2 I @ beta / n
  - I -> R @ gamma
  - S -> 0 @ nu
  - I -> 0 @ nu
  - R -> 0 @ nu
  - 0 -> S @ mu * n
