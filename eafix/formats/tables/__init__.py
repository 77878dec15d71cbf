"""From cells to problems."""
