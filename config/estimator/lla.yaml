_target_: crnlib.fit
method: lla
tol: 1.0e-6
maxit: 300
