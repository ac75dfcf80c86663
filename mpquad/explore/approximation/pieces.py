"""The polynomials of an approximation, and the edges between them. Use it at a working precision."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias, cast

from flint import acb, acb_poly, arb, arb_poly

from mpquad.arithmetic.magnitudes import Magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import midpoints, objects, real_ball, restored_ball, stored_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.meshes.piecewise import Span

Polynomial: TypeAlias = arb_poly | acb_poly
_BITS_A_DEGREE = 2  # powers of t cancel by 1 + √2 for each degree of a Chebyshev polynomial


class Edge(NamedTuple):
    point: Fraction
    gap: Fraction = Fraction(0)
    """A kink or a jump lies this near, so the samples of both sides keep that far away."""


@dataclass(frozen=True, eq=False)
class Piece:
    span: Span
    coefficients: Array
    """Of its Chebyshev series."""
    error: Magnitude

    @cached_property
    def size(self) -> Magnitude:
        return magnitudes(self.coefficients).total()

    @property
    def is_real(self) -> bool:
        return not any(isinstance(own, acb) for own in self.coefficients)

    @property
    def extra_bits(self) -> int:
        return _BITS_A_DEGREE * len(self.coefficients)

    @cached_property
    def _in_powers(self) -> Polynomial:
        """Of t, since FLINT evaluates, shifts and multiplies those in one call."""
        kind = arb_poly if self.is_real else acb_poly
        t, later, last = kind([0, 1]), kind([]), kind([])
        for coefficient in self.coefficients[:0:-1]:
            later, last = last, last * t * 2 - later + kind([coefficient])
        return kind(list(midpoints(objects((last * t - later + kind([self.coefficients[0]])).coeffs()))))

    def derivative(self, order: int) -> Polynomial:
        """By s, as a polynomial in t. Use it with the ``extra_bits``."""
        polynomial, slope = self._in_powers, 2 / real_ball(self._width)
        for _ in range(order):
            polynomial = polynomial.derivative() * slope
        return polynomial

    def between(self, left: Fraction, right: Fraction, order: int) -> Polynomial:
        """The same in a variable that runs from -1 to 1 there."""
        polynomial = self.derivative(order)
        shift = [self.span.t_at((left + right) / 2), real_ball((right - left) / self._width)]
        return polynomial(cast(arb_poly, type(polynomial)([own.mid() for own in shift])))

    @property
    def _width(self) -> Fraction:
        assert isinstance(self.span.left, Fraction) and isinstance(self.span.right, Fraction)
        return self.span.right - self.span.left

    def error_at(self, s: Fraction, order: int) -> Magnitude:
        return self.error * self.span.gain(len(self.coefficients), s, order, -1, 1) if order else self.error

    def at(self, s: Fraction, order: int) -> tuple[Ball, Magnitude]:
        with working(current_bits() + self.extra_bits):
            return self.derivative(order)(self.span.t_at(s).mid()).mid(), self.error_at(s, order)

    def stored(self) -> tuple[object, ...]:
        return self.span.left, self.span.right, tuple(map(stored_ball, self.coefficients)), self.error.log2

    @classmethod
    def restored(cls, left: Fraction, right: Fraction, balls: Array, log2_error: float) -> "Piece":
        return cls(Span(left, right), objects(map(restored_ball, balls)), two_to(log2_error))


def chebyshev_coefficients(values: Array) -> Array:
    """From the values at the extrema of a Chebyshev polynomial, from left to right."""
    degree, is_real = len(values) - 1, all(isinstance(own, arb) for own in values)
    sums = acb.dft([*values[::-1], *values[1:-1]])[: degree + 1]
    halves = (degree * (2 if k in (0, degree) else 1) for k in range(degree + 1))
    return objects(((own.real if is_real else own) / half).mid() for own, half in zip(sums, halves))
