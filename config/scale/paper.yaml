# The papers' sizes.
name: paper
only_by_name: [reports, discovery]  # too slow for the default run, so each needs study=NAME
identification:
  seeds: 20
  runs: [1, 2, 5, 10, 20, 40]
growth:
  runs: 200
lla_vs_em:
  datasets: 100
em_cost:
  datasets: 100
seoul:
  outbreaks: 200
calibration:
  datasets: 200
reports:
  datasets: 200
  origins: null  # all
discovery:
  datasets: 20
