_target_: crnlib.fitting.auto.fit_auto
