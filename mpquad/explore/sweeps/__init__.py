"""One equation or operator for many values of a parameter."""
