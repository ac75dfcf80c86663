"""Panels: intervals of the real line, each the image of t in (0, 1)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, cmp_to_key
from itertools import pairwise

import numpy as np
from flint import arb, fmpq

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import power_of_two, real_ball, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Exact, Finite, Point, ball_of, compare, distance, minus, place
from mpquad.measures.families import JacobiModel
from mpquad.tuning import Splitting

UNIT_INTERVAL = Fraction(0), Fraction(1)


def dyadic_near(origin: Finite, offset: arb) -> Fraction:
    """A short binary fraction that is origin + offset to a thousandth of the offset."""
    unit = math.floor(magnitude(offset).log2) - 10
    with working(64 + max(0, math.ceil(max(magnitude(ball_of(origin)).log2, unit) - unit))):
        return round(to_fraction((ball_of(origin) + offset) * arb((1, -unit)))) * Fraction(2) ** unit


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
class Panel:
    """x is linear in t. With one end infinite, its distance from the other is scale * t / (1 - t)."""

    left: Edge
    right: Edge
    scale: Fraction = Fraction(1)

    @property
    def edges(self) -> tuple[Edge, Edge]:
        return self.left, self.right

    @property
    def is_tail(self) -> bool:
        return self.open_side is not None

    @property
    def is_plain(self) -> bool:
        """Finite, and with its points held as they are."""
        return not self.is_tail

    @cached_property
    def open_side(self) -> int | None:
        """0 or 1 for the infinite end, if there is one."""
        return next((side for side, edge in enumerate(self.edges) if isinstance(edge.point, float)), None)

    def anchor(self, side: int) -> Finite:
        """The point from which positions near an end are measured."""
        point = self.edges[1 - side if side == self.open_side else side].point
        assert not isinstance(point, float)
        return point

    def positions(self) -> tuple[arb, arb]:
        return position(self.left.point), position(self.right.point)

    def width(self) -> arb:
        if self._exact_width is not None:
            return arb(self._exact_width)
        return distance(self.anchor(0), self.anchor(1)) if self.open_side is None else real_ball(self.scale)

    @cached_property
    def _exact_width(self) -> fmpq | None:
        left, right = self.left.point, self.right.point
        if not (isinstance(left, Fraction) and isinstance(right, Fraction)):
            return None
        return fmpq(*right.as_integer_ratio()) - fmpq(*left.as_integer_ratio())

    @cached_property
    def narrowness(self) -> float:
        """The bits that x spends before it resolves this panel."""
        reach = max(magnitude(ball_of(self.anchor(side))) for side in (0, 1))
        return max(0.0, reach.bits_above(magnitude(self.width())))

    def shares(self, x: Array) -> Array:
        """The t of some balls, as doubles, for a finite panel."""
        return np.asarray(((x - ball_of(self.anchor(0))) / self.width()).astype(float))

    def offsets(self, side: int, near: Array) -> Array:
        """x - anchor(side), where t is ``near`` from that side."""
        if self.open_side is None:
            return np.asarray(near * (-self.width() if side else self.width()))
        ratio = (1 - near) / near if side == self.open_side else near / (1 - near)
        return np.asarray(ratio * (self.width() if self.open_side else -self.width()))

    def jacobian(self, side: int, near: Array) -> Array | arb:
        if self.open_side is None:
            return self.width()
        gap = near if side == self.open_side else 1 - near
        return np.asarray(1 / (gap * gap) * self.width())

    def halves(self, cut: Edge | None = None) -> tuple["Panel", "Panel"]:
        cut = cut or Edge(self._middle(), is_given=False)
        scale = self.scale * Splitting.TAIL_GROWTH
        return replace(self, right=cut, scale=scale), replace(self, left=cut, scale=scale)

    def _middle(self) -> Fraction:
        if self.open_side is not None:
            reach = self.width() * (Splitting.TAIL_GROWTH - 1)
            return dyadic_near(self.anchor(0), reach if self.open_side else -reach)
        low, high = (ball_of(self.anchor(side)).mid() for side in (0, 1))
        small, large = sorted(magnitude(end).log2 for end in (low, high))
        if low < 0 < high:
            if large > Splitting.WIDE_OCTAVES:
                return Fraction(0)
        elif large - (small := 0 if small == -math.inf else small) > Splitting.WIDE_OCTAVES:
            return (1 if high > 0 else -1) * Fraction(2) ** round((small + large) / 2)
        return dyadic_near(self.anchor(0), self.width() / 2)

    @cached_property
    def standard_measure(self) -> JacobiModel:
        """The weight in t that keeps the singular factors of the measure inside the rule."""
        left, right = (_singular_part(edge.exponent) for edge in self.edges)
        return JacobiModel(right, left, UNIT_INTERVAL)


def position(point: Point) -> arb:
    return arb(point) if isinstance(point, float) else ball_of(point)


def _singular_part(exponent: Exact) -> Exact:
    if exponent == 0:
        return exponent
    whole = math.floor(exponent if isinstance(exponent, Fraction) else float(exponent))
    return minus(exponent, max(whole, 0))


def standard_weight(measure: JacobiModel, t: Array, rest: Array) -> Array:
    """The weight of a ``standard_measure`` at t, where rest = 1 - t."""
    value: Array = t * 0 + 1
    for base, exponent in ((t, measure.beta), (rest, measure.alpha)):
        if exponent != 0:
            power = ball_of(exponent)
            value = value * base ** (power if t.dtype == object else float(power))
    return value


def merged_edges(left: Edge, right: Edge, others: Iterable[Edge]) -> list[Edge]:
    """The distinct edges from left to right. One that is listed twice keeps what both know."""
    inside = [
        edge for edge in others if compare(left.point, edge.point) <= 0 <= compare(right.point, edge.point)
    ]
    edges: list[Edge] = []
    for edge in sorted([left, right, *inside], key=lambda edge: cmp_to_key(compare)(edge.point)):
        if edges and not compare(edges[-1].point, edge.point):
            kept = edges[-1]
            edges[-1] = replace(
                kept, is_given=kept.is_given or edge.is_given, is_suspect=kept.is_suspect or edge.is_suspect
            )
        else:
            edges.append(edge)
    return edges


def first_panels(edges: Sequence[Edge]) -> list[Panel]:
    """The line is cut at 0, and a tail goes on at the scale of the panel before it."""
    if len(edges) == 2 and all(isinstance(edge.point, float) for edge in edges):
        edges = [edges[0], Edge(Fraction(0), is_given=False), edges[1]]
    panels = [Panel(*ends) for ends in pairwise(edges)]

    def scaled(panel: Panel, neighbour: Panel) -> Panel:
        if panel.open_side is None:
            return panel
        width = (
            neighbour.width() if neighbour.open_side is None else arb(1).max(abs(ball_of(panel.anchor(0))))
        )
        return replace(panel, scale=to_fraction(power_of_two(round(magnitude(width).log2))))

    panels[0] = scaled(panels[0], panels[min(1, len(panels) - 1)])
    panels[-1] = scaled(panels[-1], panels[max(-2, -len(panels))])
    return panels


def between(panel: Panel) -> str:
    return f"between x = {place(panel.left.point)} and {place(panel.right.point)}"
