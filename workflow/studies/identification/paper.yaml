# What `crnlib figure` can make of this study's paper:
# Choi, Kang and Rempala. The tables come from the first seed.
choi-figure-1:
  caption: Simulated runs of the Togashi-Kaneko network
  figure: trajectories_tk
  needs: [paths]
  keep: {systems: [tk_1, tk_2]}
choi-figure-2:
  caption: Simulated runs of the heat shock response
  figure: trajectories_hsr
  needs: [paths]
  keep: {systems: [hsr_1, hsr_2]}
choi-figure-3:
  caption: Simulated runs of SIR with demography
  figure: trajectories_sir_demography
  needs: [paths]
  keep: {systems: [sir]}
choi-figure-s3:
  caption: Histograms of the logit's z values
  figure: z_values
  needs: [coefficients]
  keep: {systems: [tk_1, tk_2, hsr_1, hsr_2, sir]}
  set: {seeds: 1, runs: [10], estimators: [logit_log, logit_identity]}
choi-table-1:
  caption: The reactants (+) that the logit on log counts finds in the Togashi-Kaneko network
  table: reactants
  needs: [coefficients]
  keep: {systems: [tk_1, tk_2]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
choi-table-2:
  caption: The reactants (+) that the logit on log counts finds in the heat shock response
  table: reactants
  needs: [coefficients]
  keep: {systems: [hsr_1, hsr_2]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
choi-table-3:
  caption: The reactants (+) that the logit on log counts finds in SIR with demography
  table: reactants
  needs: [coefficients]
  keep: {systems: [sir]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
choi-table-s4:
  caption: The coefficients of the logit on log counts
  table: coefficients
  needs: [coefficients]
  keep: {systems: [tk_1, tk_2, hsr_1, hsr_2, sir]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
