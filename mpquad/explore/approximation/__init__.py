"""A function of a parameter as polynomials, which can be differentiated, integrated and inverted."""
