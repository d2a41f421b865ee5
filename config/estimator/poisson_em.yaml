_target_: crnlib.inference.poisson_em.fit_poisson_em
pseudo_events: 0.5
centred: false
