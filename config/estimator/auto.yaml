_target_: crnlib.inference.auto.fit_auto
