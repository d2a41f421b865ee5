_target_: crnlib.fit
method: lna
starts: 12
