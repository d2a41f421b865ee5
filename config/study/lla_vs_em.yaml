# @package lla_vs_em
# Framba, Vinciotti and Wit, figures 2 and 3: rates from closely spaced snapshots.
order: 2
scales:
  paper: {datasets: 100}
  ci: {datasets: 12}

seed: ${seed}
datasets: ${scale.lla_vs_em.datasets}
network: cell
parameter: theta1  # the one whose log is drawn
intervals: [5, 50]
samplings: [jump_10, jump_15, jump_20, jump_25, jump_30]
estimators: [lla, em, poisson_em, lna]

tolerances:  # many of the EM's fits stop at maxit, where rounding decides the last digits
  kl: {relative: 0.02}
  beta: {relative: 0, absolute: 0.02}  # a log, so this is 2% of the rate
