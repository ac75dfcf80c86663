"""Slots in place of a mesh's panels, where a kernel k(x − y) then repeats its blocks.

The mesher refines panels as ever, and this follows each time. It picks the width and the m that leave the
fewest entries to compute. A panel that needs more than such slots give stays, in the matrix's border.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby, pairwise, product

import numpy as np

from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, Point, compare, distance
from mpquad.kernels.lines import Line
from mpquad.meshes.maps import AnchoredPanel, is_cap, is_curved, origin_of, rooted_side
from mpquad.meshes.mesh import node_count
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panels import Edge, Panel
from mpquad.meshes.slots import Slot
from mpquad.operators.meshing.rates import RatedPanel
from mpquad.tuning import Refining, Repeating, Resolving


@dataclass(frozen=True)
class Grid:
    origin: Fraction
    unit: Fraction
    """Slots are as wide as this, times a power of 2."""
    largest: int
    """Their m."""
    least_nodes: int
    most_dense: int
    """Between these, a mesh gets slots if it gains by them."""
    most_nodes: int

    @classmethod
    def of(cls, ends: Sequence[Point], lines: Sequence[Line], largest: int, nodes: Sequence[int]) -> "Grid":
        """A line that is shifted passes the ends on in steps, which should fall on it."""
        left, right = (end if isinstance(end, Fraction) else None for end in ends)
        shifts = [abs(own.offset) for own in lines if isinstance(own.offset, Fraction)]
        length = Fraction(1) if left is None or right is None else right - left
        return cls(left or Fraction(0), min(filter(None, shifts), default=length), largest, *nodes)

    def evened(self, panels: Sequence[RatedPanel]) -> list[RatedPanel]:
        if (nodes := node_count(panels)) >= self.least_nodes:
            sizes = _Sizes(panels, self.origin, nodes <= self.most_dense)
            widths = [self.unit * Fraction(2) ** k for k in sizes.octaves(float(self.unit))]
            cost, width, keeps_wide, m = min(
                sizes.cheapest(*each, self.largest, self.most_nodes)
                for each in product(widths, (False, True))
            )
            if cost < sizes.dense_cost:
                return list(self._laid(panels, sizes, width, keeps_wide, m))
        return list(map(_alone, panels))

    def _laid(
        self, panels: Sequence[RatedPanel], sizes: "_Sizes", width: Fraction, keeps_wide: bool, m: int
    ) -> Iterator[RatedPanel]:
        give_way = sizes.demands(width, keeps_wide) <= m
        known, given = (
            {each.panel: each for each in panels},
            np.cumsum([e.panel.left.is_given for e in panels]),
        )
        for (is_replaced, _), group in groupby(zip(give_way, given, panels), lambda each: each[:2]):
            run = [rated for _, _, rated in group]
            if not is_replaced:
                yield from map(_alone, run)
                continue
            for panel in self._cut(run[0].panel.left, run[-1].panel.right, width):
                own = ladder(max(m * math.sqrt(float(panel.width()) / width), Refining.FIRST_SIZE))
                rated = known.get(panel, RatedPanel(panel, 0))
                yield replace(rated, m=m if isinstance(panel, Slot) else max(own, rated.m))

    def _cut(self, left: Edge, right: Edge, width: Fraction) -> Iterator[Panel]:
        low, high = (float(distance(self.origin, _finite(edge))) / width for edge in (left, right))
        points = (self.origin + k * width for k in range(math.floor(low), math.ceil(high) + 1))
        inner = [
            Edge(x, is_given=False) for x in points if compare(left.point, x) < 0 < compare(right.point, x)
        ]
        for first, last in pairwise([left, *inner, right]):
            start, stop = _finite(first), _finite(last)
            is_slot = isinstance(start, Fraction) and isinstance(stop, Fraction) and stop - start == width
            yield (Slot if is_slot else AnchoredPanel)(first, last, origin=start)


class _Sizes:
    """A mesh in doubles, and what it would cost: in entries, and in nodes and panels counted as entries."""

    def __init__(self, panels: Sequence[RatedPanel], origin: Fraction, fits: bool) -> None:
        """While it ``fits`` a dense matrix, its grading is not given up for a guess."""
        self._fits = fits
        self._m, self._widths = np.array([(each.m, float(each.panel.width())) for each in panels]).T
        self._starts = np.array([float(distance(origin, each.panel.anchor(0))) for each in panels])
        self._is_given = np.array([each.panel.left.is_given for each in panels])
        self._origins = len({origin_of(each.panel) for each in panels})
        caps = {
            _approach(each.panel)
            for each in panels
            if is_cap(each.panel) or rooted_side(each.panel) is not None
        }
        layers = {_approach(each.panel) for each in panels if is_curved(each.panel)} - caps
        self._in_layer = np.array([_approach(each.panel) in layers for each in panels])
        self._is_singular = np.array([each.is_singular or is_cap(each.panel) for each in panels])
        self._is_graded = np.array([is_curved(each.panel) for each in panels]) & ~self._in_layer
        self._near, self._far = np.sort([np.abs(_offsets(each.panel)) for each in panels]).T

    def octaves(self, unit: float) -> range:
        """Of the widths that are worth trying: from the widest panel's down to below the usual one's."""
        widths = np.sort(self._widths[~(self._is_singular | self._is_graded)].tolist() or self._widths)
        low, high = np.rint(np.log2(widths[[len(widths) // 2, -1]] / unit)).astype(int).tolist()
        return range(max(low - Repeating.HALVINGS, high - Repeating.MOST_OCTAVES), high + 1)

    @property
    def dense_cost(self) -> float:
        if not self._fits:
            return math.inf
        nodes = 2 * self._m + 1
        entries = nodes.sum() * (nodes.sum() + Repeating.NODE_COST) + Repeating.NEAR_COST * (nodes**3).sum()
        return float(entries + Repeating.PAIR_COST * len(nodes) * self._origins)

    def demands(self, width: Fraction, keeps_wide: bool) -> Array:
        """The m at which such slots resolve what each panel does. Half as wide, they need about 0.7 of it."""
        ratios = float(width) / self._widths
        needed = self._m * np.maximum(ratios, np.sqrt(np.maximum(ratios, self._fits / 2)))
        if (
            not self._fits
        ):  # nodes crowd at an edge; once they see a boundary layer, the estimate can judge it
            seeing = Resolving.NODES_A_FEATURE * math.pi / 4 * np.sqrt(float(width) / self._far)
            needed = np.where(self._in_layer & (self._far < float(width)), np.minimum(needed, seeing), needed)
        stays = self._is_singular | (self._is_graded & (self._near < float(width) / 2))
        stays |= keeps_wide & (self._widths > Repeating.LEAST_SLOTS * float(width))
        return np.where(stays, np.inf, np.maximum(np.rint(needed), Refining.FIRST_SIZE))

    def cheapest(
        self, width: Fraction, keeps_wide: bool, largest: int, most: int
    ) -> tuple[float, Fraction, bool, int]:
        """If it ``keeps_wide`` panels, a stretch on which little happens stays in the border."""
        demands, found = self.demands(width, keeps_wide), [(math.inf, width, keeps_wide, 0)]
        places = np.append(self._starts, self._starts[-1] + self._widths[-1]) / float(width)
        is_aside = np.abs(places - np.rint(places)) > 2.0**-30
        for m in sorted({min(ladder(own), largest) for own in np.unique(demands[demands <= largest])}):
            give_way, size = np.pad(demands <= m, 1), 2 * m + 1
            is_cut = (give_way[1:] != give_way[:-1]) | np.append(self._is_given, True)
            rests = (is_cut & is_aside) @ (give_way[1:].astype(int) + give_way[:-1])
            others = np.append(2 * self._m[demands > m] + 1, [size] * rests)
            count = self._widths[demands <= m].sum() / float(width) - rests / 2
            entries = (count * size + others.sum()) * (2 * (size + others.sum()) + Repeating.NODE_COST)
            entries += Repeating.PAIR_COST * len(others) * min(len(others), self._origins)
            if count >= Repeating.LEAST_SLOTS and count * size + others.sum() <= most:
                found.append(
                    (entries + Repeating.NEAR_COST * (size**3 + (others**3).sum()), width, keeps_wide, m)
                )
        return min(found)


def _offsets(panel: Panel) -> list[float]:
    return [float(distance(origin_of(panel), panel.anchor(side))) for side in (0, 1)]


def _approach(panel: Panel) -> tuple[Finite, int]:
    """Its origin, and the side of that which it lies on."""
    return origin_of(panel), compare(panel.anchor(1), origin_of(panel)) > 0


def _finite(edge: Edge) -> Finite:
    assert not isinstance(edge.point, float)
    return edge.point


def _alone(rated: RatedPanel) -> RatedPanel:
    return replace(rated, panel=rated.panel.alone()) if isinstance(rated.panel, Slot) else rated
