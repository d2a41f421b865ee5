"""Tables as people save them, turned into what the methods take.

A verb says in a `wanted.Wanted` what it needs, and the table then goes through three steps:

1. `layouts` rewrites it into the plain form, with one column for each quantity and one of times.
2. `columns` gives every column a role, and reads the times and the runs.
3. A builder makes what the methods take:

    build_data_set       a DataSet of measurements over time, to fit rates or identify reactions
    build_event_record   an EventRecord, which `tally` sums by state, to identify reactions
    build_outbreak       an OutbreakRecord of infections and removals, to fit an outbreak
"""
