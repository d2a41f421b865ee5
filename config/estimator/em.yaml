_target_: crnlib.fitting.published.em.fit_em
tol: 0.002
maxit: 300
floor: 0.1
