"""From a file to rows of cells: unpacking, decoding, workbooks and the layout of a table."""
