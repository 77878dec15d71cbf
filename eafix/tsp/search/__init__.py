"""The local searches for tours, their starts, and the candidate lists that they use."""
