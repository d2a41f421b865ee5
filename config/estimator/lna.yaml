_target_: crnlib.fitting.likelihoods.lna.fit_lna
starts: 12
