"""Values for callers that work beyond a solution's digits, as mpmath's numerical derivatives do.

For a derivative of order n at p bits, mpmath takes steps h = 2^-(p + 10) at (p + 20)(n + 1) bits. Rounded
values would make that quotient noise. So at such a precision, the value at an mpf holds all the bits of one
smooth function, and prints those that are right. That function is the Nyström interpolant where it can be
evaluated at any precision, and else the solution's piecewise polynomial.

The polynomial's derivatives have fewer right digits than mpmath would print. So where the argument is plainly
one of mpmath's steps, the call is refused in favour of ``Solution.derivative``, which knows its error.
"""

import math
from contextlib import suppress
from typing import cast

import mpmath
import numpy as np
from mpmath import libmp

from mpquad.arithmetic.inexact import with_bits
from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import Precision, current_bits, working
from mpquad.arithmetic.printed import Result
from mpquad.arithmetic.scalars import objects, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.equations.answers.answer import Answer
from mpquad.equations.answers.fitting import Fit
from mpquad.errors import ConvergenceError, PrecisionError
from mpquad.formulas.values.constants import Exact, as_node, ball_of, distance, from_node
from mpquad.inputs.numbers import read_real
from mpquad.meshes.piecewise import Piecewise
from mpquad.tuning import GUARD_BITS, Coarse

_BEYOND = 2.0**-30  # of the domain: a point this close to it is served by its polynomials
_STEP_BITS = 10  # mpmath's addprec
_LEAST_BITS = 2 * (20 + 2 * _STEP_BITS)  # of a first derivative at five digits


class Smoother:
    def __init__(self, curve: Piecewise, precision: Precision, right_bits: float) -> None:
        self._curve, self._precision, self._right_bits = curve, precision, right_bits

    def followed(self, y: Array, found: Result | Array, order: int) -> Result | Array:
        """``found`` are the rounded values, or derivatives of this order."""
        bits = int(mpmath.mp.prec)
        # Where we have set the precision ourselves, as around an integrand, nobody takes differences.
        if y.dtype != object or bits <= max(self._right_bits, _LEAST_BITS, current_bits()):
            return found
        points = [index for index in np.ndindex(y.shape) if isinstance(y[index], mpmath.mpf)]
        values = np.array(found, dtype=object)
        for index in points:
            value = cast(Result, values[index])
            error = getattr(value, "inherited_error", None) or magnitude(value) >> Coarse.FAIR_BITS
            with (
                suppress(ConvergenceError),
                working(max(bits, self._precision.working_bits) + 2 * GUARD_BITS),
            ):
                values[index] = with_bits(
                    value, self._smooth(y[index], bits, order, value, error), error, bits
                )
        return cast("Result | Array", values[()]) if points else found

    def _smooth(self, y: mpmath.mpf, bits: int, order: int, value: Result, error: Magnitude) -> Ball:
        """Raises a ConvergenceError where no polynomial follows the solution."""
        if not order:
            _refuse_step(y, bits)
        point, rounding = read_real(y, "y"), magnitude(value) >> (self._precision.bits - 2)
        return self._curve_around(point).smooth(point, order, to_ball(value), error + rounding)

    def _curve_around(self, y: Exact) -> Piecewise:
        return self._curve


class AnswerSmoother(Smoother):
    def __init__(self, answer: Answer, curve: Piecewise) -> None:
        precision = answer.settings.precision
        super().__init__(curve, precision, min(precision.bits, -(answer.tolerance or Magnitude.ZERO).log2))
        self._answer, self._curves = answer, {0: curve}

    def _smooth(self, y: mpmath.mpf, bits: int, order: int, value: Result, error: Magnitude) -> Ball:
        interpolant, wanted = (
            self._answer.interpolant,
            max(current_bits(), self._answer.system.bits + GUARD_BITS),
        )
        if order or self._precision.is_float or interpolant.discrete.mesh.finest_bits(wanted) < wanted:
            return super()._smooth(y, bits, order, value, error)
        with working(wanted):
            point = objects([ball_of(read_real(y, "y"))])
            return cast(Ball, interpolant.at(point, interpolant.discrete.rows_at(point))[0])

    def _curve_around(self, y: Exact) -> Piecewise:
        """Beyond the domain, that on a shifted copy of the domain."""
        left, right = self._answer.window
        place = float(distance(left, y) / distance(left, right))
        shifts = 0 if -_BEYOND < place < 1 + _BEYOND else math.floor(place + _BEYOND)
        if shifts not in self._curves:
            low, high = (
                from_node(as_node(end) + shifts * (as_node(right) - as_node(left))) for end in (left, right)
            )
            self._curves[shifts] = Fit(self._answer, self._curve.g, (low, high))
        return self._curves[shifts]


def _refuse_step(y: mpmath.mpf, bits: int) -> None:
    """If y is a number of p bits plus the outermost step n h, for some order n."""
    raw = y._mpf_
    for order in (n for n in range(1, bits // (3 * _STEP_BITS)) if bits % (n + 1) == 0):
        p = bits // (order + 1) - 2 * _STEP_BITS
        offsets = libmp.mpf_sub(raw, libmp.mpf_pos(raw, p, "n")), raw
        if libmp.from_man_exp(order, -p - _STEP_BITS) in map(libmp.mpf_abs, offsets):
            raise PrecisionError(
                "mpmath differentiates with steps below this solution's error; use its derivative method"
            )
