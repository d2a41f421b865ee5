# @package discovery
# How often identify finds the reactions from snapshots. Run it by name: crnlib run study=discovery
order: 9
scales:
  paper: {datasets: 20, only_by_name: true}  # too slow for the default run
  ci: {datasets: 2}

seed: ${seed}
datasets: ${scale.discovery.datasets}

# `noise` is the SD of the measurement error, as a share of each species' mean. identify is not told
# of it. Each value under `vary` is one more design, which differs from the main one in that alone.
settings:
  sir:
    network: sir
    runs: 10
    every: 2
    until: 40
    vary: {every: [0.5, 5, 10], runs: [1, 3, 30], noise: [0.03, 0.1, 0.3]}
  lotka_volterra:
    network: lotka_volterra
    runs: 5
    every: 0.25
    until: 10
    vary: {every: [0.1, 1, 2], runs: [1, 2, 15], noise: [0.03, 0.1, 0.3]}
  enzyme: {network: enzyme, runs: 5, every: 0.1, until: 40}
  dimer: {network: dimer, runs: 5, every: 0.1, until: 50}
  cell: {network: cell, runs: 5, every: 0.02, until: 3}

# Each of these data sets has a network of its own, which is drawn by chance.
random: {runs: 5, every: 0.1, until: 4}

# Where two networks score nearly alike, rounding can pick the other one.
tolerances:
  exact: {absolute: 1}
  as_good: {absolute: 1}
  lack_of_fit: {absolute: 1}
  reactions: {relative: 0.02, absolute: 3}
  right: {relative: 0.02, absolute: 3}
