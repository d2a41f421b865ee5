# @package lla_vs_em
# Framba, Vinciotti and Wit, figures 2 and 3: rates from closely spaced snapshots.
seed: ${seed}
datasets: ${scale.lla_vs_em.datasets}
network: cell
parameter: theta1  # the one whose log is drawn
intervals: [5, 50]
samplings: [jump_10, jump_15, jump_20, jump_25, jump_30]
estimators: [lla, em, poisson_em, lna]
