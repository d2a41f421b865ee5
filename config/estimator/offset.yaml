_target_: crnlib.fitting.published.offset.fit_offset
iterations: 1000  # short, as the studies fit hundreds of data sets
chains: 1
