"""Graded panels, towards a point where the solution has a boundary layer or a singularity.

Their edges lie 2^-k of a *reach* R from the point. Down to a layer's width, k grows in even steps. Below a
singularity it grows exponentially, until the last panel, the *cap*, is too narrow to matter: one of width h
errs by about h to the layer's order. A tail on which the weights do not fall is treated alike, with 2^k.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from flint import arb

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import to_fraction
from mpquad.formulas.values.constants import Finite, ball_of, compare, distance, mapped
from mpquad.kernels.breaks import Break, Layer
from mpquad.meshes.maps import AnchoredPanel
from mpquad.meshes.panels import Edge, Panel
from mpquad.tuning import Products


@dataclass(frozen=True)
class Grading:
    wanted: float
    """Bits."""
    deepest: int
    """The largest k that the arithmetic allows."""
    roots: tuple[int, int] = 1, 1
    """At a left end and at a right one. Above 1, one panel with that root is tried in place of all those."""

    def graded(self, panel: Panel, breaks: Sequence[Break], caps_tails: bool = False) -> list[AnchoredPanel]:
        """A panel whose ends alone are breaks. One that needs grading at both ends is halved."""
        depths = [self._depths(panel, side, breaks) for side in (0, 1)]
        sides = [side for side in (0, 1) if any(depths[side])]
        if panel.is_tail or not sides:
            origin = _nearest(panel, breaks)
            return [AnchoredPanel(*panel.edges, panel.scale, origin, is_cap=panel.is_tail and caps_tails)]
        if len(sides) == 1 and panel.edges[1 - sides[0]].exponent == 0:
            side, (narrow, deep) = sides[0], depths[sides[0]]
            edge = panel.edges[side]
            # A singularity just beyond the end would bring logarithms.
            is_alone = math.isinf(_layer(breaks, edge, side).order) and edge.exponent == 0
            if self.roots[side] > 1 and is_alone and not narrow:
                return [replace(_curved(panel, side), root=self.roots[side])]
            return towards(panel, side, narrow, deep)
        middle = mapped(mapped(panel.anchor(0), Fraction(1), panel.anchor(1)), Fraction(1, 2), Fraction(0))
        return [
            each for half in panel.halves(Edge(middle, is_given=False)) for each in self.graded(half, breaks)
        ]

    def _depths(self, panel: Panel, side: int, breaks: Sequence[Break]) -> tuple[float, float]:
        """The k of the layer at one end, and that of its cap; 0 for what it does not have."""
        layer = _layer(breaks, panel.edges[side], 1 - side)
        narrow = magnitude(panel.width()).bits_above(layer.width) + 1
        narrow = narrow if narrow > math.log2(Products.NARROW) else 0
        deep = min(narrow + self.wanted / max(layer.order, 2.0**-10), self.deepest)
        return narrow, deep if math.isfinite(layer.order) else 0


def _layer(breaks: Sequence[Break], edge: Edge, side: int) -> Layer:
    return next((each.layers[side] for each in breaks if not compare(each.point, edge.point)), Layer())


def towards(panel: Panel, side: int, narrow: float, deep: float) -> list[AnchoredPanel]:
    """Panels towards one end, down to k = ``narrow``; and on to a cap at k = ``deep``, unless that is 0."""
    count = math.ceil(narrow / Products.LAYER_OCTAVES)
    steps = [round(1 + narrow * k / count) for k in range(1, count + 1)]
    steps += _exponential_steps(max(steps, default=1), deep) if deep else []
    whole = _curved(panel, side)
    return _cut(whole, side, steps, replace(whole, reach=None, is_cap=bool(deep)))


def _curved(panel: Panel, side: int) -> AnchoredPanel:
    with working(ROUGH_BITS):
        reach = to_fraction(panel.width() * Products.ROOM) * (-1 if side else 1)
    return AnchoredPanel(*panel.edges, origin=panel.anchor(side), reach=reach)


def deepened(cap: AnchoredPanel, reach: Fraction, deep: float) -> list[AnchoredPanel]:
    """More panels and a new cap in place of one, at about k = ``deep``."""
    steps = _exponential_steps(depth_of(cap, reach), deep)
    whole = AnchoredPanel(*cap.edges, origin=cap.origin, reach=reach, is_outward=cap.is_tail)
    last = replace(
        whole, reach=None, is_cap=True, scale=abs(reach) * 2 ** steps[-1] if cap.is_tail else cap.scale
    )
    side = cap.open_side if cap.open_side is not None else int(not compare(cap.right.point, cap.origin))
    return _cut(whole, side, [-k if cap.is_tail else k for k in steps], last)


def inner_offset(cap: AnchoredPanel) -> arb:
    """Of the edge at which it meets the other panels."""
    return distance(cap.origin, cap.anchor(int(not compare(cap.left.point, cap.origin))))


def depth_of(cap: AnchoredPanel, reach: Fraction) -> float:
    with working(ROUGH_BITS):
        return abs(magnitude(reach).bits_above(magnitude(inner_offset(cap))))


def _cut(whole: AnchoredPanel, side: int, steps: Sequence[int], last: AnchoredPanel) -> list[AnchoredPanel]:
    """At each k of the ``steps``. The part at that ``side`` is like ``last``; the others, like the whole."""
    assert whole.reach is not None
    unit = Fraction(2) ** round(magnitude(whole.reach).log2) * (1 if whole.reach > 0 else -1)
    cuts = [Edge(mapped(unit / Fraction(2) ** k, Fraction(1), whole.origin), is_given=False) for k in steps]
    kinds, way = [whole] * len(cuts) + [last], 1 if side else -1
    edges = pairwise([whole.left, *cuts[::way], whole.right])
    return [replace(kind, left=left, right=right) for kind, (left, right) in zip(kinds[::way], edges)]


def _exponential_steps(start: float, stop: float) -> list[int]:
    """Evenly spaced in the variable u of a curved panel."""
    first, last = (math.asinh((k - 1) * math.log(2) / math.pi) for k in (start, max(stop, start + 2)))
    count = math.ceil((last - first) / Products.CURVED_LENGTH)
    places = (first + (last - first) * k / count for k in range(1, count + 1))
    return [1 + round(math.pi * math.sinh(u) / math.log(2)) for u in places]


def _nearest(panel: Panel, breaks: Sequence[Break]) -> Finite:
    inner = ball_of(panel.anchor(0)) + (0 if panel.is_tail else panel.width() / 2)
    points = (each.point for each in breaks)
    return min(points, key=lambda point: magnitude(ball_of(point) - inner), default=Fraction(0))
