_target_: crnlib.discovery.from_events.discover
order: 2
