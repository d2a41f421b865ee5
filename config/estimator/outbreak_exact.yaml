_target_: crnlib.outbreak
method: exact
