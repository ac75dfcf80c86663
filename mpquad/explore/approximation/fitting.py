"""Chebyshev interpolants of doubling degree, on pieces that are cut where those converge slowly.

All that the last quarter of the coefficients add up to is taken as an eighth of the error. That covers
coefficients that fall as slowly as those of a jump do. Use it at a working precision.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, two_to
from mpquad.arithmetic.precision import BITS_PER_DIGIT, current_bits, digits_in
from mpquad.arithmetic.scalars import brief, real_ball, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.display import counted
from mpquad.errors import PrecisionError
from mpquad.explore.approximation.looking import break_between, noise_between
from mpquad.explore.approximation.pieces import Edge, Piece, chebyshev_coefficients
from mpquad.explore.approximation.sampling import Sampler
from mpquad.meshes.piecewise import Span
from mpquad.operators.refinement.goal import Goal
from mpquad.tuning import Approximating, Coarse

_ROUNDINGS = 2**7, 3**6  # off the ends, so that no double looks like a simple number that was rounded
_CHECKED = Fraction(1571, 4096), Fraction(3203, 4096)  # off the grid, where an alias would show


@dataclass(frozen=True)
class _Part:
    left: Edge
    right: Edge
    rough_side: int = 0
    """-1 or 1, if it is known that the function is singular at that end."""


class Fitter:
    def __init__(self, sample: Sampler, goal: Goal, given: Sequence[Fraction]) -> None:
        """The function may have no value at the ``given`` edges."""
        self._sample, self._goal, self._given = sample, goal, set(given)
        self._usual = Magnitude.ZERO

    def pieces(self, cuts: Sequence[Fraction]) -> tuple[list[Edge], list[Piece]]:
        parts = [_Part(Edge(left), Edge(right)) for left, right in pairwise(cuts)]
        for part in parts:
            values = self._sample(self._points(self._ends(part), Approximating.FIRST_DEGREE))[0][1:-1]
            share = (part.right.point - part.left.point) / (cuts[-1] - cuts[0]) / len(values)
            self._usual += magnitudes(values).total() * magnitude(share)
        edges, pieces, waiting = [parts[0].left], [], parts[::-1]
        while waiting:
            if isinstance(found := self._fitted(part := waiting.pop()), Piece):
                edges.append(part.right)
                pieces.append(found)
            else:
                waiting += found[::-1]
        return edges, pieces

    def _ends(self, part: _Part) -> tuple[Fraction, Fraction]:
        """Of its samples."""
        width, ends = part.right.point - part.left.point, []
        for (point, gap), sign, roundings in zip((part.left, part.right), (1, -1), _ROUNDINGS):
            if point in self._given:
                gap = max(width / 4**self._goal.precision.bits, self._sample.resolution(point) * roundings)
            ends.append(point + sign * gap)
        if ends[1] - ends[0] < Approximating.LEAST_ROUNDINGS * self._sample.resolution(ends[0]):
            raise PrecisionError(
                f"near {brief(ends[0])} the function is singular, or too fast for doubles; raise tol, "
                "shift that point to 0, or give dps a number of digits"
            )
        return ends[0], ends[1]

    @staticmethod
    def _points(ends: tuple[Fraction, Fraction], degree: int) -> list[Fraction]:
        """Those of a lower degree are among them."""
        left, right = ends
        shares = (real_ball(Fraction(k, 2 * degree)).sin_pi() ** 2 for k in range(1, degree))
        unit = Fraction(2) ** (math.floor(magnitude(right - left).log2) - current_bits())
        return [
            left,
            *(round((left + (right - left) * to_fraction(own)) / unit) * unit for own in shares),
            right,
        ]

    def _fitted(self, part: _Part) -> Piece | list[_Part]:
        ends, degree, gained = self._ends(part), Approximating.FIRST_DEGREE, -math.inf
        most = max(Approximating.LEAST_MOST_DEGREE, Approximating.DEGREE_A_BIT * self._bits)
        while True:
            values, stated = self._sample(points := self._points(ends, degree))
            coefficients, size = (
                chebyshev_coefficients(values),
                max(magnitudes(values).largest(), self._usual),
            )
            tail = magnitudes(coefficients[-(degree // 4) :]).total() << 3
            aim, admitted = size * self._goal.tolerance, stated.largest() << Approximating.LEBESGUE_BITS
            self._check_noise(admitted, size, part, "gives")
            before, gained = gained, math.inf if tail.is_zero else size.bits_above(tail)
            is_slow = (self._bits - gained) * degree / 2 > (gained - before) * (2 * most - degree)
            is_last, jitter = is_slow or 2 * degree > most, self._jitter(points, values)
            noise = max(admitted << 1, jitter)
            if tail > max(aim >> 1, noise) and is_last:
                measured = noise_between(self._sample, *ends, aim, self._bits)
                noise = max(noise, measured << Approximating.NOISE_BITS)
            piece = Piece(Span(*ends), coefficients, max(tail + admitted, aim >> Approximating.FLOOR_BITS))
            if tail <= max(aim >> 1, noise):
                if piece.error <= size * self._bearable and self._holds_between(piece, ends):
                    return piece
                if is_last and tail > aim:
                    cause = (
                        "is noisy, or varies very fast,"
                        if tail > jitter
                        else "feels the rounding of its argument"
                    )
                    self._check_noise(tail, size, part, f"{cause} and keeps")
            if is_last:
                return self._cut(
                    part, ends, max(aim >> Approximating.FLOOR_BITS - 2, noise >> Approximating.NOISE_BITS)
                )
            degree *= 2

    def _jitter(self, points: list[Fraction], values: Array) -> Magnitude:
        """What the rounding of the points to doubles leaves in the last coefficients."""
        if not self._sample.takes_doubles:
            return Magnitude.ZERO
        x = np.array(points, float)
        moves = magnitudes(np.diff(values)) * magnitudes(np.spacing(x[1:]) / np.diff(x).clip(math.ulp(0)))
        return moves.total() / magnitude(len(moves)) << Approximating.NOISE_BITS - 1

    @property
    def _bits(self) -> float:
        return -self._goal.tolerance.log2

    @property
    def _bearable(self) -> Magnitude:
        """Without a tol, values of as many digits as are asked for have to do."""
        precision = self._goal.precision
        lost = two_to((Approximating.LOST_DIGITS - precision.digits) * BITS_PER_DIGIT)
        return self._goal.tol or (magnitude(Coarse.FAIR_TOLERANCE) if precision.is_float else lost)

    def _check_noise(self, error: Magnitude, size: Magnitude, part: _Part, verb: str) -> None:
        if error > size * self._bearable >> 1:
            digits = digits_in(size.bits_above(error))
            advice = f"pass tol=1e-{digits - 1}, or " * (digits > 1) + "compute it with more digits"
            raise PrecisionError(
                f"from {brief(part.left.point)} to {brief(part.right.point)} the function {verb} about "
                f"{counted(digits, 'digit')}, too few for {self._goal.tol or self._goal.precision}; {advice}"
            )

    def _holds_between(self, piece: Piece, ends: tuple[Fraction, Fraction]) -> bool:
        points = [ends[0] + (ends[1] - ends[0]) * share for share in _CHECKED]
        values = self._sample(points)[0]
        return all(magnitude(piece.at(s, 0)[0] - own) <= piece.error for s, own in zip(points, values))

    def _cut(self, part: _Part, ends: tuple[Fraction, Fraction], least: Magnitude) -> list[_Part]:
        """At a break, near an end that is rough, or else in the middle. ``least`` is a negligible change."""
        (left, right), side = ends, part.rough_side
        found = None if side else break_between(self._sample, left, right, least, self._goal.precision.bits)
        width = part.right.point - part.left.point
        near = width / Approximating.GRADING
        if found and min(found.point - left, right - found.point) < (8 * found.gap or near):
            side, found = (-1 if found.point - left < right - found.point else 1), None
        cut = found or Edge(part.left.point + {-1: near, 0: width / 2, 1: width - near}[side])
        return [_Part(part.left, cut, min(side, 0)), _Part(cut, part.right, max(side, 0))]
