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
from mpquad.integrals.sampled.pair_sums import PairSum
from mpquad.meshes.panels import Edge, Panel, merged_edges
from mpquad.meshes.sampling.integrand import Integrand
from mpquad.tuning import Integration


@dataclass(frozen=True)
class Search:
    panels: list[Panel]
    """With suspect edges at the break, or around it; none if there is no break that could be cut out."""
    halvings: int


def may_search(integrand: Integrand, part: PairSum) -> bool:
    """Not in doubles, where the scan has found most bits; nor if new samples could lose a peak's flank."""
    edges = part.panel.edges
    return (
        part.lone_splits >= Integration.LONE_SPLITS
        and integrand.has_routines
        and not integrand.coarse
        and part.error <= part.size << Integration.RESOLVED_BITS
        and all(isinstance(edge.point, Fraction) and not (edge.is_given or edge.is_suspect) for edge in edges)
    )


def search(integrand: Integrand, panel: Panel, target: Magnitude) -> Search:
    """Of nine even points, the five with the largest fourth difference are kept, until that is negligible."""
    left, right = panel.left.point, panel.right.point
    assert isinstance(left, Fraction) and isinstance(right, Fraction)
    bits, step, aim = current_bits(), (right - left) / 4, target >> Integration.RESOLVED_BITS
    values, errors = objects([None] * 5), list[Magnitude]()
    while True:
        with working(bits + 64 * math.ceil((panel.narrowness + len(errors)) / 64 + 1)):  # few, for caches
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
        if _is_smooth(errors) or _is_too_singular(errors, aim, integrand.most_extra()):
            return Search([], len(errors))
        if errors[-1] <= aim and len(errors) > Integration.SEARCH_STRETCH:
            return Search(_cut(panel, [left, left + 4 * step]), len(errors))


def _is_smooth(errors: list[Magnitude]) -> bool:
    """As a peak turns out to be, or what the points have missed."""
    stretch = Integration.SEARCH_STRETCH
    return len(errors) > stretch and errors[-1] <= errors[-1 - stretch] >> Integration.SMOOTH_RATE * stretch


def _is_too_singular(errors: list[Magnitude], aim: Magnitude, most: int) -> bool:
    """A value next to the point stands out, so the rate shows in the least errors of long stretches."""
    if (count := len(errors)) % current_bits():
        return False
    rate = min(errors[: count // 2]).bits_above(min(errors[count // 2 :])) / (count // 2)
    return not errors[-1].bits_above(aim) <= rate * max(most - count, 0)


def _cut(panel: Panel, points: list[Fraction]) -> list[Panel]:
    cuts = [Edge(point, is_given=False, is_suspect=True) for point in points]
    edges = merged_edges(panel.left, panel.right, cuts) if cuts else []
    return [replace(panel, left=left, right=right) for left, right in pairwise(edges)]
