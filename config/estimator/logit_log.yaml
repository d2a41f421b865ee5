_target_: crnlib.discovery.logistic.fit_logistic
transform: log
zero: null  # structural zeros
