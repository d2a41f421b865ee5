_target_: crnlib.inference.lla.fit_lla
tol: 1.0e-6
maxit: 300
