# Heat shock response: two transcription factors and one gene product.
# Rates from Choi, Kang and Rempala, figure 2.
species: {P1: 50, P2: 50, R1: 50}
parameters:
  {k1: 10, k2: 10, k3: 1, k4: 1, k5: 1, k6: 1, k7: 1, k8: 1, k9: 1, k10: 1, k11: 1, k12: 0.01}
reactions:
  - P1 -> R1 @ k6
  - P2 -> R1 @ k7
  - R1 -> P2 @ k8
  - R1 -> 2 R1 @ k5
  - P2 + R1 -> 0 @ k12
  - R1 -> 0 @ k11
  - P1 -> 0 @ k9
  - P2 -> 0 @ k10
  - 0 -> P1 @ k1
  - P2 -> P1 + P2 @ k3
  - 0 -> P2 @ k2
  - P1 -> P1 + P2 @ k4
cases:
  with_inflow: {}
  no_p2_inflow: {k2: 0}
