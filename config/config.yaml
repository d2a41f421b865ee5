defaults:
  - catalogue  # every file of network/, estimator/ and sampling/, as in network.<file>
  - scale: paper
  - study: [identification, lla_vs_em, em_cost, italy, seoul, growth, calibration, reports, discovery]
  - _self_
  - own_study  # the file of `crnlib run FOLDER`, if one is given

seed: 1  # of all random numbers
results: results  # the run's folder is <results>/<name>
name: ${scale.name}  # of the run

figure:
  formats: [png]  # add pdf or svg to have a run draw those too
  width: null  # in inches; by default each figure has a size of its own
  height: null  # by default it follows the width
  dpi: 150  # for png
