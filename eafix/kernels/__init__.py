"""How code is compiled, cached and kept off the clock; random numbers; SIMD."""
