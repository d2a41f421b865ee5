_target_: crnlib.inference.logistic.fit_logistic
transform: log
zero: null  # structural zeros
