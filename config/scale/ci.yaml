# Every figure and table, from fewer replicates.
name: ci
identification:
  seeds: 3
  runs: [2, 10]
growth:
  runs: 40
