"""From columns to a problem's arguments, the same for a file and for a frame.

A `Sheet` holds the cells, `roles` says what headings mean, and `ColumnRoles` records what each
column was taken for. `kinds` detects the kind of problem, and has a reader for each.
"""
