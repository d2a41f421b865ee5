# @package calibration
# Bias, KL and coverage of every estimator, from close to wide, noisy and partial data, and
# down to single copies.
order: 7
scales:
  paper: {datasets: 200}
  ci: {datasets: 5}

seed: ${seed}
datasets: ${scale.calibration.datasets}
estimators: [auto, lna, offset, events, poisson_em, em, lla]

# `noise` is the SD of the measurement error, which the estimators are told. A Lotka-Volterra run
# whose predators die out explodes, and is seen only up to `max_events`.
settings:
  cell_close: {network: cell, every: 0.01, intervals: 100}
  cell_medium: {network: cell, every: 0.1, intervals: 50}
  cell_wide: {network: cell, every: 0.5, intervals: 30}
  cell_noisy: {network: cell, every: 0.1, intervals: 50, noise: 3}
  cell_hidden: {network: cell, every: 0.1, intervals: 50, hidden: [B]}
  cell_noisy_hidden: {network: cell, every: 0.1, intervals: 50, noise: 3, hidden: [B]}
  sir_events: {network: sir, jump: 1, intervals: 1000}
  sir_events_hidden: {network: sir, jump: 1, intervals: 1000, hidden: [S, R]}
  sir_close: {network: sir, every: 0.25, intervals: 160}
  sir_medium: {network: sir, every: 2, intervals: 20}
  sir_wide: {network: sir, every: 8, intervals: 5}
  sir_noisy: {network: sir, every: 2, intervals: 20, noise: 10}
  sir_hidden: {network: sir, every: 2, intervals: 20, hidden: [S, R]}
  sir_noisy_hidden: {network: sir, every: 2, intervals: 20, noise: 10, hidden: [S, R]}
  lv_close: {network: lotka_volterra, every: 0.05, intervals: 200}
  lv_medium: {network: lotka_volterra, every: 0.5, intervals: 30, max_events: 30000}
  lv_wide: &wide {network: lotka_volterra, every: 2, intervals: 15, max_events: 30000}
  lv_noisy: {<<: *wide, noise: 10}
  lv_hidden: {<<: *wide, hidden: [Predator]}
  lv_noisy_hidden: {<<: *wide, noise: 10, hidden: [Predator]}
  # Low counts. Many of the outbreaks die out with their first case, and those are fitted too.
  low_households:
    {network: sir, set: {S: 14, I: 1, beta: 0.07, gamma: 0.4}, runs: 12, every: 2, intervals: 8, hidden: [S, R]}
  low_reports:
    {network: sir_cases, set: {n: 200, i0: 1, beta: 0.5, rho: 0.7}, runs: 4, every: 4, intervals: 12, fix: [n, i0, gamma, k]}
  low_gene_switch: {network: gene_switch, every: 0.5, intervals: 150, hidden: ["Off", "On"]}

tolerances:
  error: {relative: 0.05}  # a median of few fits, which jumps if one ends on another peak
  covered: {relative: 0.02, absolute: 1}  # the truth may lie at the very end of an interval
