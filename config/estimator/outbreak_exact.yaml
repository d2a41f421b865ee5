_target_: crnlib.outbreaks.exact.fit_exact
