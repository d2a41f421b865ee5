# What `crnlib figure` can make of this study's paper:
# Framba, Vinciotti and Wit.
framba-figure-4:
  caption: The time of one EM iteration
  figure: timings
  needs: [timings]
framba-table-1:
  caption: Our networks with six reactions and ever more species
  table: by_species
framba-table-2:
  caption: Our networks with six species and ever more reactions
  table: by_reactions
