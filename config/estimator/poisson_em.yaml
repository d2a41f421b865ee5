_target_: crnlib.fitting.likelihoods.poisson_em.fit_poisson_em
pseudo_events: 0.5
centred: false
