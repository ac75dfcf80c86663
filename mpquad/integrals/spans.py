"""Pieces of the real line, each charted from t in (0, 1), and the pair of rules on a piece."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

from flint import arb

from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import Array, Scalar, as_balls, brief, magnitude, objects, to_ball, to_fraction
from mpquad.cache import cached
from mpquad.inputs.numbers import TIE_BITS, Exact, Irrational, ball_of, plus
from mpquad.measures.classical import Jacobi
from mpquad.rules.recipe import Recipe

Finite: TypeAlias = Fraction | Irrational
Point: TypeAlias = Finite | float  # the float is -inf or inf

_TAIL_GROWTH = 4
# A span whose ends differ by more than 2 to this power is split at their geometric mean.
_WIDE_OCTAVES = 5


def distance(left: Finite, right: Finite) -> Scalar:
    """right - left as a ball that is right relatively; 0 if the two cannot be told apart."""
    if isinstance(left, Fraction) and isinstance(right, Fraction):
        return to_ball(right - left)
    bits, extra = current_bits(), 32
    while left != right and extra <= 2 * TIE_BITS:
        with working(bits + extra):
            difference = ball_of(right) - ball_of(left)
        if difference.rel_accuracy_bits() >= bits:
            return difference
        extra *= 4
    return arb(0)


def order(left: Point, right: Point) -> int:
    """The sign of left - right."""
    if isinstance(left, float) or isinstance(right, float):
        first, second = (value if isinstance(value, float) else 0.0 for value in (left, right))
        return (first > second) - (first < second)
    difference = distance(right, left)
    return int(difference > 0) - int(difference < 0)


def dyadic_near(origin: Finite, offset: Scalar) -> Fraction:
    """A short binary fraction that is origin + offset to a thousandth of the offset."""
    unit = math.floor(magnitude(offset)) - 10
    with working(64 + max(0, math.ceil(max(magnitude(ball_of(origin)), unit) - unit))):
        return round(to_fraction((ball_of(origin) + offset) * arb((1, -unit)))) * Fraction(2) ** unit


def place(point: Point) -> str:
    return str(point) if isinstance(point, float) else brief(ball_of(point), 12)


@dataclass(frozen=True)
class Edge:
    point: Point
    is_given: bool = True
    """An end of the interval or a break, as against a cut of our own."""
    is_suspect: bool = False
    """The text shows that the integrand is not analytic here."""
    exponent: Exact = Fraction(0)
    """The measure behaves like this power of the distance."""


@dataclass(frozen=True)
class Span:
    """x is linear in t. With one end infinite, its distance from the other is scale * t / (1 - t)."""

    left: Edge
    right: Edge
    scale: Fraction = Fraction(1)

    @property
    def edges(self) -> tuple[Edge, Edge]:
        return self.left, self.right

    @cached_property
    def open_side(self) -> int | None:
        """0 or 1 for the infinite end, if there is one."""
        return next((side for side, edge in enumerate(self.edges) if isinstance(edge.point, float)), None)

    def anchor(self, side: int) -> Finite:
        """The point from which positions near an end are measured."""
        point = self.edges[1 - side if side == self.open_side else side].point
        assert not isinstance(point, float)
        return point

    def width(self) -> Scalar:
        return distance(self.anchor(0), self.anchor(1)) if self.open_side is None else to_ball(self.scale)

    @cached_property
    def narrowness(self) -> float:
        """The bits that x spends before it resolves this span."""
        reach = max(magnitude(ball_of(self.anchor(side))) for side in (0, 1))
        return max(0.0, reach - magnitude(self.width()))

    def offsets(self, side: int, near: Array) -> Array:
        """x - anchor(side), where t is ``near`` from that side."""
        if self.open_side is None:
            return near * (-self.width() if side else self.width())
        ratio = (1 - near) / near if side == self.open_side else near / (1 - near)
        return ratio * (self.width() if self.open_side else -self.width())

    def jacobian(self, side: int, near: Array) -> Array:
        if self.open_side is None:
            return self.width()
        gap = near if side == self.open_side else 1 - near
        return 1 / (gap * gap) * self.width()

    def halves(self, cut: Edge | None = None) -> tuple["Span", "Span"]:
        cut = cut or Edge(self._middle(), is_given=False)
        scale = self.scale * _TAIL_GROWTH
        return replace(self, right=cut, scale=scale), replace(self, left=cut, scale=scale)

    def _middle(self) -> Fraction:
        if self.open_side is not None:
            reach = self.width() * (_TAIL_GROWTH - 1)
            return dyadic_near(self.anchor(0), reach if self.open_side else -reach)
        low, high = (ball_of(self.anchor(side)).mid() for side in (0, 1))
        small, large = sorted(map(magnitude, (low, high)))
        if low < 0 < high:
            if large > _WIDE_OCTAVES:
                return Fraction(0)
        elif large - (small := 0 if small == -math.inf else small) > _WIDE_OCTAVES:
            return (1 if high > 0 else -1) * Fraction(2) ** round((small + large) / 2)
        return dyadic_near(self.anchor(0), self.width() / 2)

    @property
    def standard_measure(self) -> Jacobi:
        """The weight in t that keeps the singular factors of the measure inside the rule."""
        left, right = (_singular_part(edge.exponent) for edge in self.edges)
        return cached(("standard measure", left, right), lambda: Jacobi(right, left, (0, 1)), 0, 0)


def _singular_part(exponent: Exact) -> Exact:
    if exponent == 0:
        return exponent
    whole = math.floor(exponent if isinstance(exponent, Fraction) else float(exponent))
    return plus(exponent, max(whole, 0), -1)


def standard_weight(measure: Jacobi, t: Array, rest: Array) -> Array:
    """The weight of a ``standard_measure`` at t, where rest = 1 - t."""
    value = t * 0 + 1
    for base, exponent in ((t, measure.beta), (rest, measure.alpha)):
        if exponent != 0:
            power = ball_of(exponent)
            value = value * base ** (power if t.dtype == object else float(power))
    return value


@dataclass(frozen=True)
class Pair:
    """A Gauss rule and its companion on (0, 1), interlaced, with the singular factors divided out."""

    t: Array
    weights: Array
    """Of the mixture."""
    null_signs: Array
    """What turns the terms of the mixture into those of its difference from the Gauss rule."""
    to_ends: tuple[Array, Array]
    """What turns them into the value at each end of the polynomial through all 2m + 1 values."""
    closeness: float
    """-log2 of the least distance from a node to an end."""


def pair(measure: Jacobi, m: int) -> Pair:
    bits = current_bits()
    return cached(("pair", measure._shape, m, bits), lambda: _pair(measure, m, bits), 10 * m, bits)


def _pair(measure: Jacobi, m: int, bits: int) -> Pair:
    recipe = Recipe.inside(measure, m)
    # An exponent near -1 puts a node so close to the end that 1 - t needs more bits.
    extra = math.ceil(max(0, -magnitude(ball_of(plus(measure.alpha, 1)))))
    if recipe.kind == "gauss_pair":
        recipe = replace(recipe, kind="averaged")  # the mean of the two: no weight may vanish
    points = recipe.points(bits + extra)
    t, weights = as_balls(points.nodes), as_balls(points.weights)
    first, second = map(to_ball, recipe.shares())
    null_signs = objects(-second / first if k % 2 else arb(1) for k in range(len(t)))
    factor = standard_weight(measure, t, 1 - t)
    # By the weight formula, the weights with alternating signs are barycentric weights.
    at_ends = (null_signs / (end - t) for end in (0, 1))
    left, right = (part / part.dot(weights) for part in at_ends)
    closeness = -min(magnitude(t[0]), magnitude(1 - t[-1]))
    if recipe.matrices[1].kind == "gauss":
        null_signs = null_signs * (4 * m)  # neighbouring Gauss rules differ by much less than their error
    return Pair(t, weights / factor, null_signs, (left, right), closeness)
