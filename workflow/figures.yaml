# What `crnlib figure` can make.
#
# `figure` or `table` is a name in workflow/scripts/<study>_figures.py, and `needs` lists the study's
# tables that it is made from. To compute no more than these need, `keep` narrows a mapping of the
# study's settings to some of its entries, and `set` replaces other settings.

# Choi, Kang and Rempala. The tables come from the first seed.
choi-figure-1:
  caption: Simulated runs of the Togashi-Kaneko network
  study: identification
  figure: trajectories_tk
  needs: [paths]
  keep: {systems: [tk_1, tk_2]}
choi-figure-2:
  caption: Simulated runs of the heat shock response
  study: identification
  figure: trajectories_hsr
  needs: [paths]
  keep: {systems: [hsr_1, hsr_2]}
choi-figure-3:
  caption: Simulated runs of SIR with demography
  study: identification
  figure: trajectories_sir_demography
  needs: [paths]
  keep: {systems: [sir]}
choi-figure-4:
  caption: The prevalence of a synthetic outbreak like Seoul's
  study: seoul
  figure: prevalence
  needs: [prevalence]
choi-figure-5:
  caption: That outbreak with its fits
  study: seoul
  figure: fit
  needs: [prevalence, curves]
choi-figure-s1:
  caption: The chains of the outbreak's posterior
  study: seoul
  figure: traces
  needs: [draws]
choi-figure-s2:
  caption: The outbreak's posterior draws, singly and in pairs
  study: seoul
  figure: pairs
  needs: [draws]
choi-figure-s3:
  caption: Histograms of the logit's z values
  study: identification
  figure: z_values
  needs: [coefficients]
  keep: {systems: [tk_1, tk_2, hsr_1, hsr_2, sir]}
  set: {seeds: 1, runs: [10], estimators: [logit_log, logit_identity]}
choi-table-1:
  caption: The reactants (+) that the logit on log counts finds in the Togashi-Kaneko network
  study: identification
  table: reactants
  needs: [coefficients]
  keep: {systems: [tk_1, tk_2]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
choi-table-2:
  caption: The reactants (+) that the logit on log counts finds in the heat shock response
  study: identification
  table: reactants
  needs: [coefficients]
  keep: {systems: [hsr_1, hsr_2]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
choi-table-3:
  caption: The reactants (+) that the logit on log counts finds in SIR with demography
  study: identification
  table: reactants
  needs: [coefficients]
  keep: {systems: [sir]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}
choi-table-4:
  caption: The outbreak's posterior, beside the paper's
  study: seoul
  table: posterior
  needs: [posterior]
choi-table-s4:
  caption: The coefficients of the logit on log counts
  study: identification
  table: coefficients
  needs: [coefficients]
  keep: {systems: [tk_1, tk_2, hsr_1, hsr_2, sir]}
  set: {seeds: 1, runs: [10], estimators: [logit_log]}

# Framba, Vinciotti and Wit. Their figure 1 is a diagram of the method.
framba-figure-2:
  caption: The cell differentiation network, and one run
  study: lla_vs_em
  figure: network
  needs: [path]
framba-figure-3:
  caption: The estimators' KL divergence and first rate, by jump
  study: lla_vs_em
  figure: boxplots
  needs: [estimates]
framba-figure-4:
  caption: The time of one EM iteration
  study: em_cost
  figure: timings
  needs: [timings]
framba-figure-5:
  caption: R0 in the Italian regions
  study: italy
  figure: map
  needs: [r0]
framba-table-1:
  caption: Our networks with six reactions and ever more species
  study: em_cost
  table: by_species
framba-table-2:
  caption: Our networks with six species and ever more reactions
  study: em_cost
  table: by_reactions
framba-table-bic:
  caption: The BIC of models A and B for Italy, from section 5
  study: italy
  table: bic
  needs: [bic]

# Lazarova, Markov and Vassilev.
lazarova-figure-1:
  caption: One-step growth and decay at three rates
  study: growth
  figure: figure_1
  needs: [courses, marks]
  keep: {figures: [figure_1]}
lazarova-figure-2:
  caption: Two-step growth and decay
  study: growth
  figure: figure_2
  needs: [courses, marks]
  keep: {figures: [figure_2]}
lazarova-figure-3:
  caption: Two-step growth and decay, with the growth measures
  study: growth
  figure: figure_3
  needs: [courses, marks]
  keep: {figures: [figure_3]}
lazarova-figure-4:
  caption: SIS without an outbreak
  study: growth
  figure: figure_4
  needs: [courses, marks]
  keep: {figures: [figure_4]}
lazarova-figure-5:
  caption: SIS with an outbreak
  study: growth
  figure: figure_5
  needs: [courses, marks]
  keep: {figures: [figure_5]}
lazarova-figure-6:
  caption: SIS with a seasonal catalyst, without an outbreak
  study: growth
  figure: figure_6
  needs: [courses, marks]
  keep: {figures: [figure_6]}
lazarova-figure-7:
  caption: SIS with a seasonal catalyst, at low incidence
  study: growth
  figure: figure_7
  needs: [courses, marks]
  keep: {figures: [figure_7]}
lazarova-figure-8:
  caption: SIS with a seasonal catalyst, at high incidence
  study: growth
  figure: figure_8
  needs: [courses, marks]
  keep: {figures: [figure_8]}
lazarova-figure-9:
  caption: SEIS without an outbreak
  study: growth
  figure: figure_9
  needs: [courses, marks]
  keep: {figures: [figure_9]}
lazarova-figure-10:
  caption: SEIS with an outbreak
  study: growth
  figure: figure_10
  needs: [courses, marks]
  keep: {figures: [figure_10]}
lazarova-figure-11:
  caption: SEIS with a seasonal catalyst, without an outbreak
  study: growth
  figure: figure_11
  needs: [courses, marks]
  keep: {figures: [figure_11]}
lazarova-figure-12:
  caption: SEIS with a seasonal catalyst, at low incidence
  study: growth
  figure: figure_12
  needs: [courses, marks]
  keep: {figures: [figure_12]}
lazarova-figure-13:
  caption: SEIS with a seasonal catalyst, at high incidence
  study: growth
  figure: figure_13
  needs: [courses, marks]
  keep: {figures: [figure_13]}
