_target_: crnlib.fit
method: poisson-em
pseudo_events: 0.5
centred: false
