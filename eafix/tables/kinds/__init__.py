"""The kinds of table that state a problem, and how to tell them apart."""
