defaults:
  - catalogue  # every file of network/, estimator/ and sampling/, as in network.<file>
  - sizes  # each study's sizes at the chosen scale, from `scales` in its own file
  - scale: paper
  - study: ???  # by default every file of study/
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
