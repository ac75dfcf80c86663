"""Pieces side by side, or their derivative: values, integrals and roots, each with its error.

Use it at a working precision.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import acb_poly, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, total
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import brief, objects, real_ball
from mpquad.arithmetic.types import Ball
from mpquad.errors import ConvergenceError, EvaluationError
from mpquad.explore.approximation.pieces import Edge, Piece
from mpquad.explore.approximation.roots import Zone, merged, zones_of
from mpquad.tuning import Approximating, Integration


@dataclass(frozen=True)
class Curve:
    edges: Sequence[Edge]
    pieces: Sequence[Piece]
    order: int = 0

    def derivative(self, order: int) -> "Curve":
        return replace(self, order=self.order + order)

    @property
    def ends(self) -> tuple[Fraction, Fraction]:
        return self.edges[0].point, self.edges[-1].point

    @property
    def error(self) -> Magnitude:
        return max(piece.error_at(edge.point, self.order) for piece, edge in zip(self.pieces, self.edges))

    def _index(self, s: Fraction) -> int:
        return min(max(bisect.bisect(self.edges, s, key=lambda edge: edge.point), 1), len(self.pieces)) - 1

    def at(self, s: Fraction) -> tuple[Ball, Magnitude]:
        index = self._index(s)
        value, error = self.pieces[index].at(s, self.order)
        for k in (index, index + 1):
            if 0 < k < len(self.pieces) and abs(s - self.edges[k].point) <= self.edges[k].gap:
                error += self._mismatch(self.pieces[k - 1], self.pieces[k], s)
        width = magnitude(self.ends[1] - self.ends[0])
        usual = max(piece.size for piece in self.pieces) / width**self.order
        if self.order and error > max(magnitude(value), usual) >> Approximating.LEAST_BITS:
            raise ConvergenceError(
                f"no digit of the derivative of order {self.order} is known at {brief(s)}: the function is "
                "singular there, or needs a higher dps"
            )
        return value, error

    def _mismatch(self, left: Piece, right: Piece, s: Fraction) -> Magnitude:
        for order in range(self.order + 1):
            (one, error), (other, doubt) = left.at(s, order), right.at(s, order)
            if magnitude(one - other) > (error + doubt) << Approximating.SEAM_BITS:
                what = f"has no derivative of order {order}" if order else "jumps"
                raise EvaluationError(f"the function {what} at {brief(s)}")
        return magnitude(one - other)

    def _parts(
        self, left: Fraction, right: Fraction, others: Sequence[Edge] = ()
    ) -> Iterator[tuple[Fraction, Fraction]]:
        inner = {edge.point for edge in (*self.edges, *others) if left < edge.point < right}
        return pairwise([left, *sorted(inner), right])

    def _piece(self, left: Fraction, right: Fraction) -> Piece:
        return self.pieces[self._index((left + right) / 2)]

    def integral(self, factor: "Curve", left: Fraction, right: Fraction) -> tuple[Ball, Magnitude]:
        """Of its product with another."""
        value: Ball = arb(0)
        error = size = Magnitude.ZERO
        for a, b in self._parts(left, right, factor.edges):
            own, other, half = self._piece(a, b), factor._piece(a, b), (b - a) / 2
            with working(current_bits() + own.extra_bits + other.extra_bits):
                f, h = own.between(a, b, self.order), other.between(a, b, factor.order)
                primitive = (f * h if type(f) is type(h) else acb_poly(f) * acb_poly(h)).integral()
                steps = np.cos(np.linspace(0, math.pi, primitive.length() + 2)).tolist()
                size += magnitudes(np.diff(objects(primitive(arb(t)) for t in steps))).total() * magnitude(
                    half
                )
                value += ((primitive(1) - primitive(-1)) * real_ball(half)).mid()
            error += self._error_of_product(own, other, a, b)
        # Where a jump lies within a gap is not known.
        gaps = (
            max(magnitude(piece.at(edge.point, self.order)[0]) for piece in pair)
            * magnitude(factor._piece(edge.point, edge.point).at(edge.point, 0)[0])
            * magnitude(4 * edge.gap)
            for edge, pair in zip(self.edges[1:], pairwise(self.pieces))
            if left <= edge.point <= right and self._breaks_at(edge.point)
        )
        error += total(gaps)
        if magnitude(value) <= error and error << Integration.RESOLVED_BITS > size > Magnitude.ZERO:
            raise ConvergenceError(
                f"no digit of that integral stands out from its error of about {error}: h is large where the "
                "function is small beside its own error; take a larger dps, or a part of the interval"
            )
        return value, error

    def _error_of_product(self, own: Piece, other: Piece, left: Fraction, right: Fraction) -> Magnitude:
        """Of its integral. By parts, the derivatives move from the error to the other factor."""
        count, half = len(own.coefficients), (right - left) / 2
        error = total(
            own.error_at(s, self.order - 1 - k) * magnitude(other.at(s, k)[0])
            for k in range(self.order)
            for s in (left, right)
        )
        with working(current_bits() + own.extra_bits + other.extra_bits):
            f, h = (piece.between(left, right, self.order) for piece in (own, other))
            for angle in (math.pi * (k + 0.5) / count for k in range(count)):
                t, weight = (
                    arb(math.cos(angle)),
                    magnitude(half * Fraction(math.pi * math.sin(angle) / count)),
                )
                error += (own.error * magnitude(h(t).mid()) + other.error * magnitude(f(t).mid())) * weight
        return error

    def _breaks_at(self, s: Fraction) -> bool:
        try:
            self.at(s)
        except (EvaluationError, ConvergenceError):
            return True
        return False

    def roots(self, value: arb, left: Fraction, right: Fraction) -> list[Zone]:
        parts = self._parts(left, right)
        zones = merged(own for a, b in parts for own in zones_of(self._piece(a, b), self.order, value, a, b))
        for zone in zones:
            if not (zone.direction or self._crosses(zone, value, left, right)):
                low, high = brief(zone.left), brief(zone.right)
                raise ConvergenceError(
                    f"{f'near {low}' if low == high else f'from {low} to {high}'} the function is within its "
                    f"error of {brief(value)} and does not clearly cross it, so roots there cannot be told; "
                    "leave that place out with over, or raise dps"
                )
        return zones

    def _crosses(self, zone: Zone, value: arb, left: Fraction, right: Fraction) -> bool:
        """As at a triple root."""
        width = zone.right - zone.left
        points = zone.left - width, zone.right + width
        if points[0] < left or points[1] > right or width > (right - left) / 2**Approximating.LEAST_BITS:
            return False
        one, other = (self._piece(s, s).at(s, self.order)[0] - value for s in points)
        return bool((one * other).real < 0)
