_target_: crnlib.outbreak
method: logistic
