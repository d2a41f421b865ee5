# The papers' sizes.
name: paper
identification:
  seeds: 20
  runs: [1, 2, 5, 10, 20, 40]
growth:
  runs: 200
