_target_: crnlib.inference.offset.fit_offset
iterations: 1000  # short, as the studies fit hundreds of data sets
chains: 1
