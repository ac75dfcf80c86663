"""u* f(A) u, which is an integral over a spectral measure."""
