_target_: crnlib.inference.mass_action.discover
order: 2
