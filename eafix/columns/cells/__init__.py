"""What one cell can hold: a number, a unit, a time, a point."""
