# What `crnlib figure` can make of this study's paper:
# Framba, Vinciotti and Wit. Their figure 1 is a diagram of the method.
framba-figure-2:
  caption: The cell differentiation network, and one run
  figure: network
  needs: [path]
framba-figure-3:
  caption: The estimators' KL divergence and first rate, by jump
  figure: boxplots
  needs: [estimates]
