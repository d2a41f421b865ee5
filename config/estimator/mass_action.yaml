_target_: crnlib.identify
method: mass-action
order: 2
