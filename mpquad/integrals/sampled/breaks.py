"""Find a kink, a jump or a singular point of a callable, at four values for each bit of its place.

Halving panels down to it would take two rules for each bit. The search only suggests where to cut: the rules
and their checks judge the new panels like any others.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import objects, to_ball
from mpquad.inputs.functions import undefined
from mpquad.meshes.panels import Edge, Panel, merged_edges
from mpquad.meshes.sampling.integrand import Integrand
from mpquad.tuning import Integration


@dataclass(frozen=True)
class Search:
    panels: list[Panel]
    """With suspect edges at the break, or around it; none if there is no break that could be cut out."""
    halvings: int


def may_search(integrand: Integrand, panel: Panel) -> bool:
    """In doubles there are few bits to find, and the scan has found some."""
    is_inside = all(isinstance(e.point, Fraction) and not (e.is_given or e.is_suspect) for e in panel.edges)
    return is_inside and integrand.has_routines and not integrand.coarse


def search(integrand: Integrand, panel: Panel, target: Magnitude) -> Search:
    """Of nine even points, the five with the largest fourth difference are kept, until that is negligible."""
    left, right = panel.left.point, panel.right.point
    assert isinstance(left, Fraction) and isinstance(right, Fraction)
    bits, step, aim = current_bits(), (right - left) / 4, target >> Integration.RESOLVED_BITS
    values, errors = objects([None] * 5), list[Magnitude]()
    while True:
        narrowness = panel.narrowness + len(errors)
        with working(bits + 64 * math.ceil(narrowness / 64 + 1)):
            step /= 2
            values, new = np.repeat(values, 2)[:9], np.arange(1, 9, 2) if errors else np.arange(9)
            values[new] = integrand.values(panel, to_ball(left) + to_ball(step) * new.astype(object))
            if (holes := undefined(values)) is not None:
                cuts = [left + step * int(holes.argmax())] if holes.sum() == 1 else []
                return Search(_cut(panel, cuts), len(errors))
            differences = magnitudes(np.diff(values, 4))
        first = int(differences.log2.argmax())
        left, values = left + first * step, values[first : first + 5]
        errors.append(differences.largest() * magnitude(step))
        if errors[-1] <= aim:
            return Search(_cut(panel, [left, left + 4 * step]), len(errors))
        if len(errors) % Integration.SEARCH_STRETCH == 0 and _is_vain(errors, aim, integrand.most_extra()):
            return Search([], len(errors))


def _is_vain(errors: list[Magnitude], aim: Magnitude, most: int) -> bool:
    """Whether the function has turned out smooth, as in a peak, or too singular to be cut out."""
    stretch = Integration.SEARCH_STRETCH
    if errors[-stretch].bits_above(errors[-1]) > Integration.SMOOTH_RATE * (stretch - 1):
        return True
    # A value next to the point stands out, so the rate shows in the least errors of long stretches.
    half = len(errors) // 2
    rate = min(errors[:half]).bits_above(min(errors[half:])) / half
    return len(errors) >= current_bits() and errors[-1].bits_above(aim) > rate * (most - len(errors))


def _cut(panel: Panel, points: list[Fraction]) -> list[Panel]:
    cuts = [Edge(point, is_given=False, is_suspect=True) for point in points]
    edges = merged_edges(panel.left, panel.right, cuts) if cuts else []
    return [replace(panel, left=left, right=right) for left, right in pairwise(edges)]
