_target_: crnlib.discovery.logistic.fit_logistic
transform: identity
