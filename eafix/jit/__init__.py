"""How kernels are compiled, cached, run on threads and kept off the clock."""
