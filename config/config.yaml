defaults:
  - catalogue  # every file of network/, estimator/ and sampling/, as in network.<file>
  - scale: paper
  - study: [identification, lla_vs_em, em_cost, italy, seoul, growth, calibration]
  - _self_
  - own_study  # the file of `crnlib run FOLDER`, if one is given

seed: 1
results: results  # the run's folder is <results>/<name>
name: ${scale.name}
