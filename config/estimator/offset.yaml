_target_: crnlib.fit
method: offset
iterations: 1000  # short, as the studies fit hundreds of data sets
chains: 1
