title: Gene expression in three synthetic cells
network: network.yaml
estimators: [auto, em]

# Fit this file.
data: synthetic_counts.csv
columns: {run: cell}

# Then ask how well an experiment of this design determines the rates.
simulate: {every: 0.5, intervals: 24, runs: 3, datasets: 40}
