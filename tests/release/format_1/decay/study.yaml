title: Birth and decay in synthetic data
network: network.yaml
estimators: [auto]
seed: 7
data: synthetic_counts.csv
simulate: {every: 0.25, intervals: 20, runs: 2, datasets: 3}
