"""The search for a few calls of a dear cost: a Gaussian process in which every call votes."""
