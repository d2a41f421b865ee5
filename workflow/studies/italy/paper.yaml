# What `crnlib figure` can make of this study's paper:
# Framba, Vinciotti and Wit.
framba-figure-5:
  caption: R0 in the Italian regions
  figure: map
  needs: [r0]
framba-table-bic:
  caption: The BIC of models A and B for Italy, from section 5
  table: bic
  needs: [bic]
