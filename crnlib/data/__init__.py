"""Tables as people save them, turned into what the methods take.

`reading` makes a Table of any file. Three readers then give its columns a meaning:

    event_table.read_events        EventRecord, which `tally` sums by state, to identify reactions
    data_set_table.read_counts     a DataSet of counts over time, to fit rates
    outbreak_table.read_outbreak   a Record of infections and removals, to fit an outbreak
"""
