# What `crnlib figure` can make of this study's paper:
# Choi, Kang and Rempala.
choi-figure-4:
  caption: The prevalence of a synthetic outbreak like Seoul's
  figure: prevalence
  needs: [prevalence]
choi-figure-5:
  caption: That outbreak with its fits
  figure: fit
  needs: [prevalence, curves]
choi-figure-s1:
  caption: The chains of the outbreak's posterior
  figure: traces
  needs: [draws]
choi-figure-s2:
  caption: The outbreak's posterior draws, singly and in pairs
  figure: pairs
  needs: [draws]
choi-table-4:
  caption: The outbreak's posterior, beside the paper's
  table: posterior
  needs: [posterior]
