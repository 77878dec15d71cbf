"""Columns of cells, from a file or a frame, and what their headings and values mean."""
