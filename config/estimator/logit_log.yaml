_target_: crnlib.identify
method: logistic
transform: log
zero: null  # structural zeros
