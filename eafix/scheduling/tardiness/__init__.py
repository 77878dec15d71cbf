"""Weighted tardiness on one machine."""
