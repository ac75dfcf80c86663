"""The spectral measure of a matrix and a vector, and the entries of functions of matrices."""
