# The authors' treatment of zero counts.
_target_: crnlib.identify
method: logistic
transform: log
zero: 1.0e-8
