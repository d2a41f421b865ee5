# Every figure and table, from fewer replicates.
name: ci
only_by_name: []
identification:
  seeds: 3
  runs: [2, 10]
growth:
  runs: 40
lla_vs_em:
  datasets: 12
em_cost:
  datasets: 5
seoul:
  outbreaks: 10
calibration:
  datasets: 5
reports:
  datasets: 3
  origins: 2
discovery:
  datasets: 2
