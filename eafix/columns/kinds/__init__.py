"""Detecting which kind of problem a sheet holds, and a reader for each kind."""
