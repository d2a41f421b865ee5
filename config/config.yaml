defaults:
  - catalogue  # every file of network/, estimator/ and sampling/, as in network.<file>
  - scale: paper
  - study: [identification, growth]
  - _self_

seed: 1
results: results  # the run's folder is <results>/<name>
name: ${scale.name}
