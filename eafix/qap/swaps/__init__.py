"""Searches that keep the cost of every swap in a table."""
