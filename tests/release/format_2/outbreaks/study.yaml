title: Synthetic outbreaks
network: network.yaml
seed: 7
data: synthetic_cases.csv
scan:
  until: 40
  runs: 20
  jobs: 2
  grid:
    beta: {from: 0.2, to: 0.8, steps: 3}
    I: [2, 10]
  summaries: {size: last(R), minor: last(R) < 30}
tolerances:
  mean: {relative: 0.001}
