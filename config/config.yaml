defaults:
  - catalogue  # every file of network/ and estimator/, as network.<file> and estimator.<file>
  - scale: paper
  - study: [identification]
  - _self_

seed: 1
results: results  # the run's folder is <results>/<name>
name: ${scale.name}
