"""Conversions among the scalar types: FLINT's balls, gmpy2's floats, fractions, mpmath's floats."""

import math
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from flint import acb, arb, fmpq
from mpmath import libmp, mp

# A number, or a NumPy array of numbers, of whichever system is in use. The algorithms are written
# once against the arithmetic operators, and the libraries behind them share no base type.
Scalar: TypeAlias = Any
Array: TypeAlias = Any

NAN = arb("nan")
_LARGEST_SHIFT, _LARGEST_LOG = 2**60, 2**300
_SAFE_FLOAT = 1e300


def to_ball(value: Scalar) -> Scalar:
    """A finite number of any supported type as an ``arb`` or ``acb``."""
    if isinstance(value, arb | acb):
        return value
    if hasattr(value, "_mpf_"):
        return arb(value) if value else arb(0)
    if type(value) in (Fraction, gmpy2.mpq):
        return arb(fmpq(int(value.numerator), int(value.denominator)))
    if hasattr(value, "_mpc_") or isinstance(value, complex):
        return acb(to_ball(value.real), to_ball(value.imag))
    return arb(value if isinstance(value, float) else int(value))


def raw_mpf(value: Scalar, bits: int = 0) -> Any:
    """mpmath's tuple for a ball's midpoint or a gmpy2 float, rounded to ``bits`` unless 0."""
    if isinstance(value, arb):
        mantissa, exponent = value.mid().man_exp()
        mantissa = int(mantissa)
    else:
        mantissa, exponent = value.as_mantissa_exp()
    return libmp.from_man_exp(libmp.MPZ(mantissa), int(exponent), bits, "n")


def to_mpmath(ball: Scalar) -> Scalar:
    if isinstance(ball, acb):
        return mp.make_mpc((raw_mpf(ball.real), raw_mpf(ball.imag)))
    return mp.make_mpf(raw_mpf(ball))


def to_mpfr(ball: Scalar) -> Scalar:
    mantissa, exponent = ball.mid().man_exp()
    value = gmpy2.mpfr(int(mantissa))
    shift = max(-_LARGEST_SHIFT, min(int(exponent), _LARGEST_SHIFT))
    return gmpy2.mul_2exp(value, shift) if shift >= 0 else gmpy2.div_2exp(value, -shift)


def to_fraction(ball: Scalar) -> Fraction:
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def to_python(ball: Scalar) -> float | complex:
    return complex(ball) if isinstance(ball, acb) else float(ball)


def magnitude(value: Scalar) -> float:
    """log2 of the absolute value (of a ball's midpoint), free of overflow; -inf for zero.

    Errors and tolerances are compared on this scale, since 1e-400 is an ordinary number here.
    """
    if isinstance(value, acb):
        value = abs(value.mid())
    elif type(value) in (Fraction, gmpy2.mpq):
        value = to_ball(value)
    size = float(abs(value))
    if 1 / _SAFE_FLOAT < size < _SAFE_FLOAT:
        return math.log2(size)
    if isinstance(value, arb):
        if not value.mid().is_finite():
            return math.inf
        mantissa, exponent = value.mid().man_exp()
    elif isinstance(value, gmpy2.mpfr) and gmpy2.is_finite(value):
        mantissa, exponent = value.as_mantissa_exp()
    else:
        return math.inf if math.isnan(size) else math.log2(size) if size else -math.inf
    if not mantissa:
        return -math.inf
    return math.log2(abs(int(mantissa))) + max(-_LARGEST_LOG, min(int(exponent), _LARGEST_LOG))


def uncertainty(ball: Scalar) -> float:
    """log2 of a ball's radius."""
    return magnitude(ball.rad()) if ball.is_finite() else math.inf


def power_of_two(log: float) -> Scalar:
    """The inverse of ``magnitude``, as an exact ball."""
    if not math.isfinite(log):
        return arb(0) if log < 0 else arb("inf")
    whole = math.floor(log)
    return (arb(2 ** (log - whole)) * arb((1, whole))).mid()


def log_sum(logs: Any) -> float:
    """log2 of the sum of the numbers whose log2 are given."""
    return float(np.logaddexp2.reduce(np.asarray(logs, dtype=float), initial=-math.inf))


def objects(values: Any) -> Array:
    """A one-dimensional array of multiprecision numbers."""
    return np.fromiter(values, dtype=object)


def as_balls(values: Array) -> Array:
    """A one-dimensional array of doubles or of multiprecision numbers, as balls."""
    return objects(map(to_ball, values.tolist()))


def brief(value: Scalar, digits: int = 6) -> str:
    """A number for a message or a table cell."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return str(mp.nstr(to_mpmath(to_ball(value)), digits))
