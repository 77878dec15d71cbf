"""Large tours, solved a region at a time."""
