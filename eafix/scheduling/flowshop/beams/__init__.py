"""Beam searches that build a flow shop's order job by job."""
