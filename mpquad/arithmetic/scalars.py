"""Conversions among the scalar types: FLINT's balls, gmpy2's floats, fractions, mpmath's floats."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np
from flint import acb, arb, fmpq
from mpmath import libmp, mp

from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.types import Array, Ball, RealScalar

NAN = arb("nan")
_LARGEST_SHIFT = 2**60
_LARGEST_WHOLE = arb((1, 2**20))


def to_ball(value: Any) -> Ball:
    """A finite number of any supported type as an ``arb`` or ``acb``."""
    if type(value) is float:
        return arb(value)
    if isinstance(value, (arb, acb)):
        return value
    if type(value) is Fraction:
        return arb(fmpq(*value.as_integer_ratio()))
    if hasattr(value, "_mpf_"):
        return arb(value) if value else arb(0)
    if type(value) is gmpy2.mpq:
        return arb(fmpq(int(value.numerator), int(value.denominator)))
    if hasattr(value, "_mpc_") or isinstance(value, complex):
        return acb(real_ball(value.real), real_ball(value.imag))
    return arb(value if isinstance(value, float) else int(value))


def real_ball(value: RealScalar | Fraction | int) -> arb:
    return to_ball(value).real


def raw_mpf(value: Any, bits: int = 0) -> Any:
    """mpmath's tuple for a ball's midpoint or a gmpy2 float, rounded to ``bits`` unless 0."""
    if isinstance(value, arb):
        mantissa, exponent = map(int, value.mid().man_exp())
    else:
        mantissa, exponent = value.as_mantissa_exp()
    return libmp.from_man_exp(libmp.MPZ(mantissa), int(exponent), bits, "n")


def to_mpmath(ball: Ball) -> Any:
    if isinstance(ball, acb):
        return mp.make_mpc((raw_mpf(ball.real), raw_mpf(ball.imag)))
    return mp.make_mpf(raw_mpf(ball))


def to_mpfr(ball: arb) -> RealScalar:
    mantissa, exponent = ball.mid().man_exp()
    shift = max(-_LARGEST_SHIFT, min(int(exponent), _LARGEST_SHIFT))
    scale = gmpy2.mul_2exp if shift >= 0 else gmpy2.div_2exp
    value: RealScalar = scale(gmpy2.mpfr(int(mantissa)), abs(shift))
    return value


def to_fraction(ball: arb) -> Fraction:
    mantissa, exponent = ball.mid().man_exp()
    shift = int(exponent)
    return Fraction(int(mantissa) << max(shift, 0), 1 << max(-shift, 0))


def to_python(ball: Ball) -> float | complex:
    return complex(ball) if isinstance(ball, acb) else float(ball)


def power_of_two(log: float) -> arb:
    """As an exact ball, for any real exponent."""
    if not math.isfinite(log):
        return arb(0) if log < 0 else arb("inf")
    whole = math.floor(log)
    return (arb(2 ** (log - whole)) * arb((1, whole))).mid()


def whole_in(ball: arb) -> int | None:
    """The one whole number that it holds. FLINT would end the process on one that fills the memory."""
    whole = ball.unique_fmpz() if abs(ball) < _LARGEST_WHOLE else None
    return None if whole is None else int(whole)


def widened(ball: Ball, radius: arb) -> Ball:
    """In each of its parts."""
    around = arb(0, radius.abs_upper())
    return ball + (acb(around, around) if isinstance(ball, acb) else around)


def objects(values: Iterable[object]) -> Array:
    """A one-dimensional array of multiprecision numbers."""
    return np.fromiter(values, dtype=object)


def as_balls(values: Array) -> Array:
    """A one-dimensional array of doubles or of multiprecision numbers, as balls."""
    return objects(map(to_ball, values.tolist()))


def as_doubles(balls: Array) -> Array:
    if balls.dtype.kind == "c":
        return balls
    try:
        return balls.astype(float)
    except TypeError:
        return balls.astype(complex)


def midpoints(balls: Array) -> Array:
    return objects(ball.mid() for ball in balls.flat).reshape(balls.shape)


def read_only(values: object) -> Array:
    if isinstance(values, np.ndarray) and values.dtype == float:
        array = values.copy()
    else:
        with working(FLOAT_BITS):  # gmpy2 rounds to doubles as its context says
            array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def text_of(value: object) -> str:
    """A result with all its digits, whatever NumPy's print options are."""
    return str(value.item() if isinstance(value, np.generic) else value)


def brief(value: object, digits: int = 6) -> str:
    """A number for a message or a table cell."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return str(mp.nstr(to_mpmath(to_ball(value)), digits))


def stored_ball(ball: Ball) -> tuple[tuple[int, ...], ...]:
    """The mantissas and exponents of the midpoint and the radius, for each part."""
    parts = (ball.real, ball.imag) if isinstance(ball, acb) else (ball,)
    return tuple(tuple(map(int, (*part.mid().man_exp(), *part.rad().man_exp()))) for part in parts)


def restored_ball(stored: tuple[tuple[int, ...], ...]) -> Ball:
    parts = [arb((part[0], part[1]), (part[2], part[3])) for part in stored]
    return acb(*parts) if len(parts) == 2 else parts[0]
