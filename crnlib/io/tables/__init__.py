"""From the bytes of a file, as people save it, to a Table, and back.

`reader` recognises the format. `delimited` and `workbook` split it into cells, `header` finds the
column names, and `blocks` joins the rows into a `table.Table`. That converts a column on request,
to numbers with `cells` or to times with `times`, for which each of `dates`, `weeks`, `clock_times`,
`time_units` and `packed_times` knows one kind of spelling. `calendar` joins times that are spread
over several columns. What a column is for is decided in `crnlib.data.columns`.
"""
