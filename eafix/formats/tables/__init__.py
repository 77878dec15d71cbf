"""From delimited text to columns."""
