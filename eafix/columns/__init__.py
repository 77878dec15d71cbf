"""From columns to a problem's arguments, the same for a file and for a frame.

A `Sheet` holds the cells, `roles` says what headings mean, and an `Account` records what each
column was taken for. `kinds` tells what a table holds, and a module for each kind takes it apart.
"""
