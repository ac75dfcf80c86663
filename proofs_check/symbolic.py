"""The Jacobi recurrence and its values at 1, for fractions or SymPy symbols."""

from typing import Any

Expression = Any


def jacobi_alpha(k: Expression, a: Expression, b: Expression) -> Expression:
    """For k >= 1."""
    return (b**2 - a**2) / ((2 * k + a + b) * (2 * k + a + b + 2))


def jacobi_beta(k: Expression, a: Expression, b: Expression) -> Expression:
    """For k >= 2."""
    s = 2 * k + a + b
    return 4 * k * (k + a) * (k + b) * (k + a + b) / (s**2 * (s**2 - 1))


def jacobi_ratio_at_one(k: Expression, a: Expression, b: Expression) -> Expression:
    """p_k(1) / p_{k-1}(1) of the monic polynomials, for k >= 2."""
    s = 2 * k + a + b
    return 2 * (k + a) * (k + a + b) / (s * (s - 1))


def jacobi_log_slope_at_one(k: Expression, a: Expression, b: Expression) -> Expression:
    """p_k'(1) / p_k(1), from the differential equation."""
    return k * (k + a + b + 1) / (2 * (a + 1))
