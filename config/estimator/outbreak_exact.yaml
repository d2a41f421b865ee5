_target_: crnlib.inference.outbreak_exact.fit_exact
