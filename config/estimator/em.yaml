_target_: crnlib.fit
method: em
tol: 0.002
maxit: 300
floor: 0.1
