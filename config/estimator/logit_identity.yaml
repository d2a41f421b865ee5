_target_: crnlib.inference.logistic.fit_logistic
transform: identity
