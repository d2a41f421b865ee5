# The authors' treatment of zero counts.
_target_: crnlib.discovery.logistic.fit_logistic
transform: log
zero: 1.0e-8
