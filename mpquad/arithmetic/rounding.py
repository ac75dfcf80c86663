"""The one rounding that turns a working value into a result."""

import math
import sys
from collections.abc import Iterable

import numpy as np
from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS, Precision
from mpquad.arithmetic.printed import Complex, Real, RealResult, Result, make_complex, make_real
from mpquad.arithmetic.scalars import brief, raw_mpf, to_ball, to_python
from mpquad.arithmetic.types import Array, RealScalar, Scalar
from mpquad.errors import PrecisionError
from mpquad.tuning import Coarse

ESTIMATE_DIGITS = 3


def rounded_reals(values: Iterable[RealScalar], precision: Precision) -> tuple[Real, ...]:
    bits, digits = precision.bits, precision.digits
    return tuple([make_real(raw_mpf(value, bits), digits) for value in values])


def rounded(
    value: Scalar, precision: Precision, error: Magnitude = Magnitude.ZERO, least_bits: int = 0
) -> Result:
    """A ball or a float as users get it. It prints no digit below the error, and is 0 if none is left."""
    ball = to_ball(value)
    if isinstance(ball, arb) and magnitude(ball) <= error:
        ball = arb(0)
    if precision.is_float:
        number = to_python(ball)
        if math.isinf(abs(number)):
            raise PrecisionError(f"{brief(ball)} overflows float64; give dps a number of digits")
        return number
    bits = max(precision.bits, least_bits if least_bits > FLOAT_BITS else 0)

    def real(part: arb) -> Real:
        size = magnitude(part)
        # Rounding adds half a unit of the last place, so the error gets the other half.
        right = (
            math.floor(size.log2 / BITS_PER_DIGIT) + 1 - (error.log2 + 1) / BITS_PER_DIGIT
            if size > error
            else 1
        )
        return make_real(raw_mpf(part, bits), max(1, int(min(precision.digits, right))))

    if isinstance(ball, acb):
        parts = [real(part if magnitude(part) > error else arb(0)) for part in (ball.real, ball.imag)]
        return make_complex(*parts)
    return real(ball)


def rounded_strictly(value: Scalar, precision: Precision, error: Magnitude = Magnitude.ZERO) -> Result:
    """Like ``rounded``, for a value whose relative accuracy is promised: underflow is an error."""
    if precision.is_float and Magnitude.ZERO < magnitude(value) < two_to(sys.float_info.min_exp):
        raise PrecisionError(
            f"{brief(value)} underflows float64; give dps a number of digits, or use a measure's normalized()"
        )
    return rounded(value, precision, error)


def rounded_estimate(value: arb, precision: Precision) -> RealResult:
    """An error estimate: it prints a few digits, since no more of them mean anything."""
    return float(value) if precision.is_float else make_real(raw_mpf(value, precision.bits), ESTIMATE_DIGITS)


def printed_error(value: object) -> Magnitude:
    """Half a unit in the last digit that a result shows, or the rounding of a double; else 0."""
    size = magnitude(to_ball(value))
    if isinstance(value, float | complex):
        return size >> FLOAT_BITS
    if not isinstance(value, Real | Complex) or size.is_zero:
        return Magnitude.ZERO
    return two_to((math.floor(size.log2 / BITS_PER_DIGIT) + 1 - value.digits) * BITS_PER_DIGIT - 1)


def to_right_digits(values: Array, errors: Magnitudes) -> Array:
    """Doubles cannot print fewer digits, so those that have lost many are rounded to what is left."""
    if np.iscomplexobj(values):
        return to_right_digits(values.real, errors) + 1j * to_right_digits(values.imag, errors)
    values, sizes = values.copy(), magnitudes(values)
    for k in np.flatnonzero(errors.is_finite & (errors > sizes >> Coarse.FAIR_BITS)):
        places = -math.floor((errors.log2[k] + 1) / BITS_PER_DIGIT)
        values[k] = round(float(values[k]), places) if sizes.log2[k] > errors.log2[k] else 0
    return values
