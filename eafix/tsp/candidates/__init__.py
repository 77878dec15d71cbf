"""The few edges at each city that searches try."""
