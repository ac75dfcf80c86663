"""A formula's features: intervals that must hold a few nodes each, so that a mesh cannot miss anything.

The support is bisected until the formula is tame on each part: it grows little on the complex square around
it. For a kernel that must hold along x for every y, and the reverse. So an interval keeps the stretches of y
on which it is not tame yet, and hands them to its halves.

Where bounds stall, as next to a 0/0, the search starts again, and also takes a box on which samples are calm.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, working
from mpquad.arithmetic.scalars import as_balls
from mpquad.arithmetic.types import Array
from mpquad.formulas.algebra.calculus import break_expressions, has_repeated_variable
from mpquad.formulas.bivariate.rectangles import (
    along_diagonal,
    analytic_branches,
    branches_on_diagonal,
    live_sides,
    may_vanish_on_diagonal,
    values_on,
    without_removable_poles,
)
from mpquad.formulas.bounds.boxes import disc, on_box
from mpquad.formulas.bounds.ranges import WHOLE, Range
from mpquad.formulas.bounds.zeros import between_ends
from mpquad.formulas.functions.library import as_products
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import ball_at
from mpquad.meshes.covers.end_integrals import octaves_of_constants
from mpquad.meshes.covers.worklist import ladder_of_bits
from mpquad.meshes.sampled_boxes import SampledBoxes, square_around
from mpquad.tuning import Bounding, Integration, Resolving, Scanning, Stalling


class Feature(NamedTuple):
    low: arb
    high: arb
    nodes: int
    """How many it needs."""


class Stretch(NamedTuple):
    """Of the other variable, with the share by which an error on a part of it counts."""

    y: Range
    share: Callable[[Range], Magnitude] = lambda y: Magnitude.ONE


class Unresolvable(Exception):
    def __init__(self, x: arb, y: arb) -> None:
        self.x, self.y = x, y


class FeatureSearch:
    """``mass`` bounds that of a range. Where |formula| times it is below the tolerance, nothing is needed.

    With ``centres``, the features that are graded towards an edge stay; under samples, only towards those.
    """

    def __init__(
        self,
        node: Node,
        mass: Callable[[Range], Magnitude],
        unit: Magnitude,
        tolerance: Magnitude,
        splits_diagonal: bool = False,
        most_features: float = math.inf,
        centres: Sequence[arb] | None = None,
    ) -> None:
        self._node, self._mass, self._unit, self._tolerance = as_products(node), mass, unit, tolerance
        self._splits_diagonal, self._work = splits_diagonal, 0.0
        self._octaves = octaves_of_constants(node)
        self._deepest = (
            min(math.ceil(-tolerance.bits_above(unit * mass(WHOLE))), 2 * ROUGH_BITS) + self._octaves
        )
        self._has_diagonal_break = any(
            may_vanish_on_diagonal(b) for part in node.walk() for b in break_expressions(part)
        )
        self._most_features, self._centres = most_features, centres
        self._branches = splits_diagonal and branches_on_diagonal(node)
        self._sides, self._checked, self._wasted = live_sides(node), 0.0, 0.0
        self.may_sample = False
        self.has_singular_edge = False

    def between(
        self, edges: Sequence[arb], stretches: list[Stretch], are_given: Sequence[bool]
    ) -> list[Feature]:
        given = [edge for edge, is_given in zip(edges, are_given) if is_given]
        self._boxes = SampledBoxes(self._node, self._sides, given, edges[-1] - edges[0], self._deepest)
        for edge in given if "y" in self._node.variables else ():
            stretches = [
                s for own in stretches for s in (_cut(own, edge) if own.y.low < edge < own.y.high else [own])
            ]
        if not self.may_sample:
            try:
                return self._between(edges, stretches, are_given)
            except Unresolvable:
                if not self._wasted:  # samples would fail too
                    raise
            self._work = 0
        self.may_sample = self.has_singular_edge = True
        return self._between(edges, stretches, are_given)

    def _between(
        self, edges: Sequence[arb], stretches: list[Stretch], are_given: Sequence[bool]
    ) -> list[Feature]:
        features = []
        for k, ends in enumerate(pairwise(edges)):
            features += self._of(Range(*ends), stretches, (are_given[k], are_given[k + 1]))
        return features

    def _of(self, whole: Range, stretches: list[Stretch], are_given: tuple[bool, bool]) -> list[Feature]:
        features: list[tuple[Feature, Magnitude]] = []
        waiting, singular = [(whole, stretches)], set()
        least = min(magnitude(whole.high - whole.low), Magnitude.ONE) >> self._deepest
        while waiting:
            x, own = waiting.pop()
            width = magnitude(x.high - x.low)
            with working(
                ladder_of_bits(
                    ROUGH_BITS
                    + max(self._octaves - FLOAT_BITS, 0, magnitude(max(-x.low, x.high)).bits_above(width))
                )
            ):
                open_stretches, nodes, weight = self._examined(x, own)
                at_edges = [side for side in (0, 1) if x[side] == whole[side] and are_given[side]]
                if nodes:
                    features.append((Feature(*x, nodes), weight))
                if len(features) > self._most_features + 2 * self._deepest:
                    raise Unresolvable(x.ball().mid(), own[0].y.ball().mid())
                is_deep = width < magnitude(whole.high - whole.low) >> Scanning.VISIBLE_OCTAVES
                if at_edges and (nodes == 1 or (width < least if open_stretches else is_deep or not nodes)):
                    singular |= {
                        side for side in at_edges if self._is_singular(whole[side], least, stretches)
                    }
                if open_stretches and self.may_sample:
                    waiting += [(half, open_stretches) for half in self._halves(x)[::-1]]
                elif open_stretches and not (at_edges and width < least):
                    # Wide intervals are cut evenly next to 0 too, or a wave would seem narrower there.
                    is_even = (
                        not at_edges
                        and 0 in x
                        and width > magnitude(whole.high - whole.low) >> Resolving.EVEN_OCTAVES
                    )
                    waiting += [(half, open_stretches) for half in _halves(x, is_even)[::-1]]
        for side in () if self._centres is not None or self.may_sample else singular:
            features = _without_grading(
                features, whole[side], (whole.high - whole.low) / 2**Scanning.VISIBLE_OCTAVES
            )
        self.has_singular_edge |= bool(singular)
        return [feature for feature, _ in features]

    def _is_singular(self, point: arb, least: Magnitude, stretches: list[Stretch]) -> bool:
        box = disc(least.ball()) + point
        with working(ROUGH_BITS + self._deepest):
            places = [*(end for each in stretches for end in each.y), point]
            return any(not on_box(self._node, x=box, y=acb(y)).is_finite() for y in places)

    def _examined(self, x: Range, stretches: list[Stretch]) -> tuple[list[Stretch], int, Magnitude]:
        """The stretches that need a narrower interval; for the others, the nodes needed and their weight."""
        mass, waiting, open_stretches = self._mass(x), list(stretches), []
        nodes, weight = 0, Magnitude.ZERO
        while waiting:
            stretch = waiting.pop()
            y, importance = stretch.y, mass * stretch.share(stretch.y)
            self._spend(x, y)
            if self._is_void(x, y):
                continue
            ball = values_on(self._node, x, y)
            size = magnitude(ball.abs_upper()) if ball.is_finite() else Magnitude.INFINITE
            if importance.is_zero or size * importance <= self._tolerance:
                continue
            weight = max(weight, uncertainty(ball) * importance)
            if self.may_sample and self._boxes.repeats(x, y, self._tolerance / importance):
                continue
            is_calm = self.may_sample and self._is_calm(x, y, importance)
            approach = self._boxes.approach(x) if self.may_sample else None
            if approach and is_calm and approach.edge not in (self._centres or ()):
                open_stretches += [] if self._boxes.shows_from_afar(x, y) else [stretch]
                continue
            # Bounds on a long stretch would make a feature of what is one on none of its parts.
            if approach and (cut := self._cut_of_stretch(x, y, importance)) is not None:
                waiting += _cut(stretch, cut)
                continue
            if is_calm or self._is_tame(x, y):
                if not nodes and self._matters(x, stretch, Resolving.HALVINGS_TO_MATTER):
                    nodes = Resolving.NODES_A_FEATURE
                continue
            if uncertainty(ball) * importance <= self._tolerance:
                nodes = max(nodes, 1)
                continue
            if self.may_sample:
                if approach or (cut := self._cut_of_stretch(x, y, importance)) is None:
                    open_stretches.append(stretch)
                else:
                    waiting += _cut(stretch, cut)
                continue
            self._check_progress(x, y, importance)
            if y.low < y.high and self._needs_narrower_stretch(x, y):
                # What is narrower than any constant can make it is a singular point.
                if (y.high - y.low) > max(abs(y.low), x.high - x.low) * arb((1, -FLOAT_BITS - self._octaves)):
                    waiting += _cut(stretch, between_ends(*y))
            else:
                open_stretches.append(stretch)
        return open_stretches, nodes, weight

    def _is_void(self, x: Range, y: Range) -> bool:
        """Whether the kernel is 0 on the box's side of the diagonal, or that is too close to an edge."""
        if (1 not in self._sides and x.low >= y.high) or (-1 not in self._sides and x.high <= y.low):
            return True
        return self.may_sample and any(map(self._boxes.is_too_deep, (x, y)))

    def _check_progress(self, x: Range, y: Range, importance: Magnitude) -> None:
        """Bounds have stalled if they fail on a small part of a calm box, or spend much on such boxes."""
        if (spent := self._work - self._checked) < Resolving.MOST_BOXES / 2**Stalling.HALVINGS:
            return
        self._checked = self._work
        y = y if self._boxes.cut_at_diagonal(x, y) is None else x
        small = _small_part(x), _small_part(y)
        is_poor = self._boxes.is_too_deep(x) or (
            not self._is_tame(*small) and self._is_calm(*small, importance)
        )
        if (
            is_poor
            or self._boxes.repeats(x, y, self._tolerance / importance)
            or self._is_calm(x, y, importance)
        ):
            self._wasted += spent
        if is_poor or self._wasted > Resolving.MOST_BOXES / Stalling.HALVINGS:
            raise Unresolvable(x.ball().mid(), y.ball().mid())

    def _is_calm(self, x: Range, y: Range, importance: Magnitude) -> bool:
        self._spend(x, y, Bounding.BOX_COST)
        return self._boxes.are_calm(x, y, self._tolerance / importance)

    def _cut_of_stretch(self, x: Range, y: Range, importance: Magnitude) -> arb | None:
        """Under samples; None if it is the interval that has to be narrower."""
        if y.low == y.high or "y" not in self._node.variables or self._boxes.is_on_diagonal(x, y):
            return None
        if (cut := self._boxes.cut_at_diagonal(x, y)) is not None:
            return cut
        middle = self._boxes.middle(y)
        row = Range(middle, middle)
        is_tame = not self._boxes.approach(x) and self._is_tame(x, row)
        return middle if is_tame or self._is_calm(x, row, importance) else None

    def _halves(self, x: Range) -> tuple[Range, Range]:
        middle = self._boxes.middle(x)
        return Range(x.low, middle), Range(middle, x.high)

    def _matters(self, x: Range, stretch: Stretch, halvings: int) -> bool:
        """A wide interval pairs the largest mass with the largest value, which may lie at its other end."""
        y = stretch.y
        self._spend(x, y)
        size = magnitude(values_on(self._node, x, y).abs_upper())
        importance = self._mass(x) * stretch.share(y)
        if importance.is_zero or size * importance <= self._tolerance:
            return False
        if not halvings or (
            self._mass(x) >= self._mass(WHOLE) >> Resolving.GROWTH_BITS and stretch.share(y) >= Magnitude.ONE
        ):
            return True
        if halvings % 2 and y.low < y.high:
            return any(self._matters(x, Stretch(half, stretch.share), halvings - 1) for half in _halves(y))
        return any(self._matters(half, stretch, halvings - 1) for half in _halves(x))

    def _needs_narrower_stretch(self, x: Range, y: Range) -> bool:
        """Rather than a narrower interval. Along a kink both shrink together."""
        self._spend(x, y)
        found, meets_diagonal = (
            analytic_branches(self._node, x, y, self._splits_diagonal),
            x.low <= y.high and y.low <= x.high,
        )
        if found is None or found[1] is not None or (meets_diagonal and self._has_diagonal_break):
            return bool(y.high - y.low > x.high - x.low) and "y" in self._node.variables
        middle = between_ends(*y)
        return self._is_tame(x, Range(middle, middle))

    def _spend(self, x: Range, y: Range, boxes: int = 1) -> None:
        self._work += boxes * max(1, 2 * self._node.size / Bounding.USUAL_SIZE)
        # Along a line, the work is in proportion to the features, of which a long mesh can take many.
        is_long = "y" not in self._node.variables and Resolving.MOST_BOXES < self._most_features < math.inf
        most = self._most_features if is_long else Resolving.MOST_BOXES
        if self._work > (Resolving.MOST_BOXES * Bounding.BOX_COST if self.may_sample else most):
            raise Unresolvable(x.ball().mid(), y.ball().mid())

    def _is_tame(self, x: Range, y: Range) -> bool:
        self._spend(x, y)
        width = x.high - x.low
        if self._branches and max(y.high - x.low, x.high - y.low) < 3 * width:
            return self._is_tame_across_diagonal(x, y)
        found = analytic_branches(self._node, x, y, self._splits_diagonal)
        if found is None or not all(self._grows_little(branch, x, y) for branch in found[0]):
            return False
        if found[1] is None:
            return True
        # A kink shows in the estimate if it runs through the middle, and not if it just cuts a corner.
        self.has_singular_edge = True
        signs = {
            (value > 0) - (value < 0)
            for share in (0.25, 0.75)
            for place in (*y, y.ball().mid())
            for value in [ball_at(found[1], x=x.low + share * width, y=place).real]
        }
        return {-1, 1} <= signs

    def _grows_little(self, branch: Node, x: Range, y: Range) -> bool:
        half, centre, other = (x.high - x.low) / 2, (x.low + x.high) / 2, acb(y.ball())
        box = square_around(x)

        def is_below(bound: acb, size: Magnitude) -> bool:
            return bound.is_finite() and magnitude(bound.abs_upper()) <= size << Resolving.GROWTH_BITS

        # Under dx an interval can weigh more than the window, and then smaller values count.
        size = self._unit / max(self._mass(x) / self._mass(WHOLE), Magnitude.ONE)
        bound = on_box(branch, False, True, x=box, y=other)
        if is_below(bound, size):
            return True
        sample = ball_at(branch, x=centre + half / arb.pi(), y=other.real.mid())
        size = max(size, magnitude(sample.abs_lower())) if sample.is_finite() else size
        regular = without_removable_poles(branch)
        return (
            is_below(bound, size)
            or (regular is not branch and is_below(on_box(regular, x=box.union(other), y=other), size))
            or (
                bound.is_finite()
                and has_repeated_variable(branch)
                and is_below(on_box(branch, True, True, x=box, y=other), size)
            )
        )

    def _is_tame_across_diagonal(self, x: Range, y: Range) -> bool:
        """The nodes of a split row crowd at the diagonal, as those of a panel do at a singular end."""
        width, mass = x.high - x.low, self._mass(x)

        def mass_of(distances: Range) -> Magnitude:
            return mass if distances is WHOLE else mass * magnitude((distances.high - distances.low) / width)

        for side, reach in ((1, x.high - y.low), (-1, y.high - x.low)):
            if reach > 0:
                across = FeatureSearch(along_diagonal(self._node, side), mass_of, self._unit, self._tolerance)
                # Whether bounds have stalled is for this search to say.
                across._work, across._checked, across.may_sample = self._work, math.inf, self.may_sample
                features = across.between([arb(0), reach.abs_upper()], [Stretch(y)], (True, False))
                self._work = across._work
                if any(
                    (feature.high - feature.low) * 2**Resolving.SPLIT_ROW_BITS < width for feature in features
                ):
                    return False
        return True


def _cut(stretch: Stretch, place: arb) -> list[Stretch]:
    return [Stretch(y, stretch.share) for y in (Range(stretch.y.low, place), Range(place, stretch.y.high))]


def _small_part(whole: Range) -> Range:
    """Of a side of a box, after some halvings of either side."""
    width = whole.high - whole.low
    start = whole.low + width / arb.pi()
    return Range(start.mid(), (start + width / 2 ** (Stalling.HALVINGS / 2)).mid())


def _halves(whole: Range, is_even: bool = False) -> tuple[Range, Range]:
    middle = ((whole.low + whole.high) / 2).mid() if is_even else between_ends(*whole)
    return Range(whole.low, middle), Range(middle, whole.high)


def _without_grading(
    features: list[tuple[Feature, Magnitude]], point: arb, reach: arb
) -> list[tuple[Feature, Magnitude]]:
    """The estimate sees a singular point from afar, and so the features whose variation falls towards it."""

    def away(entry: tuple[Feature, Magnitude]) -> arb:
        return max(abs(end - point).mid() for end in entry[0][:2])

    kept, before = [], Magnitude.INFINITE
    for entry in sorted(features, key=away, reverse=True):
        (low, high, _), weight = entry
        is_graded = away(entry) < reach and 2**Scanning.VISIBLE_OCTAVES * (high - low) > away(entry)
        if not is_graded or (weight.is_finite and weight > before << Integration.RESOLVED_BITS):
            kept.append(entry)
        before = min(before, weight) if is_graded else weight
    return kept


def unresolved(features: Sequence[Feature], nodes: Array) -> list[Feature]:
    """Those that lack nodes."""
    ordered = sorted(node.mid() for node in as_balls(nodes))
    return [
        feature
        for feature in features
        if bisect.bisect_right(ordered, feature.high) - bisect.bisect_left(ordered, feature.low)
        < feature.nodes
    ]
