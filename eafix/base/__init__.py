"""What every problem is built on: its defaults, its identity, and what an override changes."""
