"""Equation -> blocks -> solvers -> interpolant -> choice of m."""
