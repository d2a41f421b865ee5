_target_: crnlib.fitting.published.lla.fit_lla
tol: 1.0e-6
maxit: 300
