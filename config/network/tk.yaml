# Togashi-Kaneko: a ring of autocatalytic species with inflow and outflow.
# Rates from Choi, Kang and Rempala, figure 1. For more species, change `ring`.
ring: 2
species:
  A<i>: 1
  A1: 49
parameters:
  kappa<i>: 200
  lambda<i>: 0.2
  delta<i>: 0.0078
reactions:
  - A<i> + A<i+1> -> 2 A<i+1> @ kappa<i>
  - A<i> -> 0 @ delta<i>
  - 0 -> A<i> @ lambda<i>
cases:
  symmetric: {}
  asymmetric:
    kappa<i>: 20
    kappa2: 19
    lambda<i>: 2
    lambda2: 1
    delta<i>: 0.078
    delta2: 0.03
