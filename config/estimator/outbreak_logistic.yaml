_target_: crnlib.outbreaks.logistic.fit_algorithm_1
