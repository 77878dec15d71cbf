"""Proofs and lower bounds for routes."""
