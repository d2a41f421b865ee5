_target_: crnlib.identify
method: logistic
transform: identity
