_target_: crnlib.inference.events.fit_events
