_target_: crnlib.inference.lna.fit_lna
starts: 12
