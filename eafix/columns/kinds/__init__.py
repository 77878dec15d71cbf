"""Telling what a sheet holds, and a module to take each kind apart."""
