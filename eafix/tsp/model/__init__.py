"""From what the user said to what kernels see: a symmetric, closed, integer instance."""
