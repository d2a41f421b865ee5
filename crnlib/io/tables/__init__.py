"""From the bytes of a file, as people save it, to a Table.

`reader` recognises the format. `delimited` splits text into cells, `header` finds the column names,
and `blocks` joins the rows into a `table.Table`. That converts a column on request, to numbers with
`cells` or to days with `dates`.
"""
