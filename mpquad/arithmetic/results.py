"""The numbers that users receive: mpmath's own, rounded once, that print all their right digits."""

import math
import sys
from decimal import Decimal
from typing import Any

import mpmath
from flint import acb
from mpmath import libmp

from mpquad.arithmetic.precision import FLOAT_BITS, Precision
from mpquad.arithmetic.scalars import Scalar, brief, magnitude, raw_mpf, to_ball, to_python
from mpquad.errors import PrecisionError

ESTIMATE_DIGITS = 3


class Real(mpmath.mpf):  # type: ignore[misc]
    """An ``mpf`` whose printed digits do not depend on ``mp.dps``. Arithmetic gives plain ones."""

    def __str__(self) -> str:
        return str(libmp.to_str(self._mpf_, getattr(self, "digits", mpmath.mp.dps)))

    def __repr__(self) -> str:
        return f"mpf('{self}')"

    def __format__(self, spec: str) -> str:
        return format(Decimal(str(self)), spec) if spec else str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        sign, mantissa, exponent, _ = self._mpf_
        return restore_real, (int(-mantissa if sign else mantissa), int(exponent), self.digits)


class Complex(mpmath.mpc):  # type: ignore[misc]
    """The same for an ``mpc``."""

    @property
    def real(self) -> Real:
        return _real(self._mpc_[0], self.digits)

    @property
    def imag(self) -> Real:
        return _real(self._mpc_[1], self.digits)

    def __str__(self) -> str:
        return f"({libmp.mpc_to_str(self._mpc_, self.digits)})"

    def __repr__(self) -> str:
        return f"mpc(real='{self.real}', imag='{self.imag}')"

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_complex, (self.real, self.imag)


def _real(raw: Any, digits: int) -> Real:
    number = object.__new__(Real)
    number._mpf_ = raw
    number.digits = digits
    return number


def restore_real(mantissa: int, exponent: int, digits: int) -> Real:
    return _real(libmp.from_man_exp(libmp.MPZ(mantissa), exponent), digits)


def restore_complex(real: Real, imag: Real) -> Complex:
    number = object.__new__(Complex)
    number._mpc_ = real._mpf_, imag._mpf_
    number.digits = real.digits
    return number


def rounded_reals(values: Any, precision: Precision) -> tuple[Real, ...]:
    bits, digits = precision.bits, precision.digits
    return tuple([_real(raw_mpf(value, bits), digits) for value in values])


def rounded(value: Scalar, precision: Precision, error: float = -math.inf, least_bits: int = 0) -> Scalar:
    """A ball or a float as users get it. It prints no digit below 2**error."""
    ball = to_ball(value)
    if precision.is_float:
        number = to_python(ball)
        if math.isinf(abs(number)):
            raise PrecisionError(f"{brief(ball)} overflows float64; give dps a number of digits")
        return number
    size, bits = magnitude(ball), max(precision.bits, least_bits if least_bits > FLOAT_BITS else 0)
    right = (size - error) * math.log10(2) if size > error else 1
    digits = max(1, int(min(precision.digits, right)))
    if isinstance(ball, acb):
        parts = (part if magnitude(part) > error else 0 * part.mid() for part in (ball.real, ball.imag))
        return restore_complex(*(_real(raw_mpf(part, bits), digits) for part in parts))
    return _real(raw_mpf(ball, bits), digits)


def rounded_strictly(value: Scalar, precision: Precision, error: float = -math.inf) -> Scalar:
    """Like ``rounded``, for a value whose relative accuracy is promised: underflow is an error."""
    if precision.is_float and -math.inf < magnitude(value) < sys.float_info.min_exp:
        raise PrecisionError(f"{brief(value)} underflows float64; give dps a number of digits")
    return rounded(value, precision, error)


def rounded_estimate(value: Scalar, precision: Precision) -> Scalar:
    """An error estimate: it prints a few digits, since no more of them mean anything."""
    ball = to_ball(value)
    return float(ball) if precision.is_float else _real(raw_mpf(ball, precision.bits), ESTIMATE_DIGITS)
