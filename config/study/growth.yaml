# @package growth
# Lazarova, Markov and Vassilev: growth, decay and epidemics as ODEs.
order: 6
scales:
  paper: {runs: 200}
  ci: {runs: 40}

seed: ${seed}

# A figure has a panel per case. `marks` names the species whose growth measures are drawn.
figures:
  figure_1: {network: one_step, cases: [slow, medium, fast], until: 6, marks: [S, P]}
  figure_2: {network: two_step, until: 8}
  figure_3: {network: two_step, until: 6, marks: [S, Q]}
  figure_4: {network: sis, cases: [no_outbreak], until: 25}
  figure_5: {network: sis, cases: [outbreak], until: 25}
  figure_6: {network: sis_seasonal, cases: [no_outbreak], until: 60}
  figure_7: {network: sis_seasonal, cases: [low_incidence], until: 60}
  figure_8: {network: sis_seasonal, cases: [high_incidence], until: 60}
  figure_9: {network: seis, cases: [no_outbreak], until: 40}
  figure_10: {network: seis, cases: [outbreak], until: 40}
  figure_11: {network: seis_seasonal, cases: [no_outbreak], until: 60}
  figure_12: {network: seis_seasonal, cases: [low_incidence], until: 60}
  figure_13: {network: seis_seasonal, cases: [high_incidence], until: 60}

threshold:
  networks: [sis, seis]
  parameter: k
  values: [0.1, 0.2, 0.3, 0.4, 0.45, 0.495, 0.5, 0.505, 0.55, 0.6, 0.7, 0.85, 1, 1.25, 1.5]

ensembles:
  network: sis_seasonal
  case: high_incidence
  species: I
  until: 20
  sizes: [100, 1000, 10000]
  runs: ${scale.growth.runs}

tolerances:  # shares of a population of 1, which the solver brings near 0 but not to it
  late_low: {absolute: 1.0e-7}
  late_high: {absolute: 1.0e-7}
  infected_share: {absolute: 1.0e-7}
