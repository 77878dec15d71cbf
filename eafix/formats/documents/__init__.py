"""From JSON and XML to columns."""
