_target_: crnlib.fitting.likelihoods.events.fit_events
