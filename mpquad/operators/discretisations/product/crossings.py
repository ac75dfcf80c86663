"""Where the kernel's lines cross one panel, for many y at once; and the segments that this cuts it into.

Each line takes the part of the panel that is nearer to it than to the others. A segment starts at the point
of that part which is closest to the line. Use it inside ``system.active()``.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from mpquad.arithmetic.magnitudes import magnitude, magnitudes
from mpquad.arithmetic.parts import COMPANION, GAUSS
from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, Point, ball_of, compare, distance
from mpquad.kernels.lines import SIDES, Line
from mpquad.kernels.offsets import Frame, Local
from mpquad.meshes.maps import PanelMap, is_cap, origin_of, rooted_side
from mpquad.meshes.panel_rules import PanelRules
from mpquad.meshes.panels import Panel
from mpquad.tuning import Products


@dataclass(frozen=True)
class Segment:
    """Segments of several rows that take the same auxiliary rule."""

    rows: Array
    start: Array
    """The offset of x."""
    gap: Array
    """Its distance from the line."""
    place: Array
    length: Array
    """Both in t; the length has a sign."""
    line: Line | None
    """None for that of ``end_line``."""
    sides: tuple[int, ...]
    levels: int
    power: float | None
    """Of the kernel at the start, if it is singular there."""
    end: int | None
    """That of the panel which the segment runs to, if any."""
    is_whole: bool
    is_on_line: bool

    def of_rows(self, kept: Array) -> "Segment":
        return replace(
            self,
            rows=self.rows[kept],
            start=self.start[kept],
            gap=self.gap[kept],
            place=self.place[kept],
            length=self.length[kept],
        )


def end_line(kernel: Local, rules: PanelRules, system: System) -> Line | None:
    """The line x = origin, for a cap under a kernel like 1 / (x + y), which looks the same on every scale.

    No depth makes such a cap negligible for the rows in it, so its rules follow the kernel to the end.
    """
    panel, origin = rules.panel, origin_of(rules.panel)
    x, y = rules.offsets(GAUSS)[None, :], rules.offsets(COMPANION)[:, None]
    if not is_cap(panel) or panel.is_tail or not x.size:
        return None
    if system.is_float and kernel.function.expression is None and compare(origin, 0):
        return None  # doubles cannot tell its points apart

    def size(x_octaves: int, y_octaves: int) -> float:
        offsets = {"x": x / 2**x_octaves, "y": y / 2**y_octaves}
        return magnitudes(kernel.terms(Frame(origin, origin), offsets, system.vector([1]))).largest().log2

    weight = 1 + float(panel.edges[int(compare(panel.left.point, origin) != 0)].exponent)
    if not weight + size(0, 0) - size(1, 1) < FLOAT_BITS / Products.MOST_FLOAT_OCTAVES:
        return None
    power = weight - 1 + size(FLOAT_BITS, 0) - size(FLOAT_BITS + 1, 0)
    return Line(Fraction(0), origin, powers=(power, power)) if power > -1 else None


class Crossings:
    def __init__(
        self,
        panel: Panel,
        panel_map: PanelMap,
        lines: Sequence[Line],
        origin: Finite,
        y: Array,
        system: System,
    ) -> None:
        self._panel, self._map, self._lines, self._system = panel, panel_map, lines, system
        self._starts = [line.x_at(origin) for line in lines]
        self._moves = [y * system.number(ball_of(line.slope)) for line in lines]
        # From each line to the panel's ends, and to its origin. Neighbours agree on these, to the last bit.
        self._gaps = [[self._to(k, edge.point) for edge in panel.edges] for k in range(len(lines))]
        self._centres = [-self._to(k, origin_of(panel)) for k in range(len(lines))]
        self._slopes = [self._log_slope(panel_map.ends[side : side + 1]) for side in (0, 1)]
        self._near_to = np.array([*map(self._is_near, range(len(lines))), np.zeros(len(y), bool)])
        self.near = np.asarray(self._near_to.any(axis=0))

    def _to(self, k: int, point: Point) -> Array:
        gap = point if isinstance(point, float) else distance(self._starts[k], point)
        return self._system.settled(self._system.number(gap) - self._moves[k])

    def _log_slope(self, x: Array) -> Array:
        return magnitudes(self._map.step(x, self._system.vector([0]))[2]).log2

    def distances(self, k: int, rows: Array, x: Array) -> Array:
        """From a line to the offsets x."""
        return np.asarray(x - self._centres[k][rows, None])

    def _is_near(self, k: int) -> Array:
        line, (left, right) = self._lines[k], self._gaps[k]
        inside, is_stretched = (
            (left < 0) & (right > 0),
            self._map.is_curved or self._panel.open_side is not None,
        )
        near = inside & (
            line.breaks or is_stretched or line.width.log2 < self._slopes[0][0] + math.log2(Products.NEAR)
        )
        for end, (gap, side) in enumerate(((left, 1), (right, -1))):
            if end in (self._panel.open_side, rooted_side(self._panel)):  # the kernel is smooth beyond those
                continue
            reach = np.maximum(magnitudes(gap).log2, self._finest(line, side))
            if self._map.is_curved:  # distances count by their ratio, and the origin is infinitely far
                edge = self._map.ends[end]
                ratios = (self._centres[k] / edge).astype(float)
                octaves = np.log2(np.abs(np.log(np.maximum(ratios, 0)))) + magnitude(edge).log2
                reach = np.maximum(octaves, min(self._finest(line, side), magnitude(edge).log2))
            near |= (gap * side >= 0) & (reach < self._slopes[end][0] + math.log2(Products.NEAR))
        return np.asarray(near, bool)

    @staticmethod
    def _finest(line: Line, side: int) -> float:
        """log2 of the smallest scale on which the kernel changes, next to the line."""
        return -math.inf if line.power(side) is not None else line.width.log2

    def far(self) -> Iterator[tuple[tuple[int, ...], Array]]:
        """The rows that the panel's own rules serve, by the side of each line that the panel lies on."""
        return self._by_sides(np.flatnonzero(~self.near))

    def _by_sides(self, rows: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
        sides = [np.asarray(left >= 0, int) - np.asarray(right <= 0, int) for left, right in self._gaps]
        return _grouped(rows, [side[rows] for side in sides])

    def crossed_once(self) -> Iterator[tuple[int, tuple[int, ...], Array, Array]]:
        """For a straight panel: a line, the sides of the others, rows that it alone is near, and its t."""
        width, is_alone = self._system.number(self._panel.width()), self._near_to.sum(axis=0) == 1
        for k, line in enumerate(self._lines):
            if (
                line.breaks
                and not line.is_singular
                and line.width * magnitude(Products.RATIO) >= magnitude(width)
            ):
                t = self._system.settled(-self._gaps[k][0] / width)
                # Closer to an end, an integral over the short side may have to be right relatively.
                is_inside = np.abs(t.astype(float) - 0.5) < 0.5 - 2.0**-Products.EDGE_OCTAVES
                for sides, rows in self._by_sides(np.flatnonzero(is_alone & is_inside)):
                    yield k, sides, rows, t[rows]

    def segments(self, rows: Array) -> Iterator[Segment]:
        for k in range(len(self._lines) if len(rows) else 0):
            apart = [
                self._system.settled(
                    self._moves[j][rows]
                    - self._moves[k][rows]
                    + self._system.number(distance(self._starts[k], start))
                )
                for j, start in enumerate(self._starts)
            ]
            low, high = (gap[rows] for gap in self._gaps[k])
            for j, gap in enumerate(apart):
                is_below = (gap < 0) | ((gap == 0) & (j < k))
                if j != k:
                    low = np.where(is_below, np.maximum(low, gap / 2), low)
                    high = np.where(is_below, high, np.minimum(high, gap / 2))
            zero = self._system.vector([0])
            for side, first, last in ((-1, np.minimum(high, zero), low), (1, np.maximum(low, zero), high)):
                kept = np.asarray(last > first if side > 0 else last < first, bool)
                if kept.any():
                    yield from self._segments(
                        k, side, rows[kept], first[kept], last[kept], [gap[kept] for gap in apart]
                    )

    def _segments(
        self, k: int, side: int, rows: Array, first: Array, last: Array, apart: list[Array]
    ) -> Iterator[Segment]:
        system, panel_map, line, end = self._system, self._map, self._lines[k], int(side > 0)
        centres, gaps = self._centres[k][rows], [gap[rows] for gap in self._gaps[k]]
        from_end, to_end, on_line = first == gaps[1 - end], last == gaps[end], first == 0
        start = system.settled(np.where(from_end, panel_map.ends[1 - end], centres + first))
        stop = system.settled(np.where(to_end, panel_map.ends[end], centres + last))
        length = system.settled(panel_map.span(start, stop, last - first))
        known = int(self._panel.open_side == 0)
        place = panel_map.span(panel_map.ends[known : known + 1], start, first - gaps[known]) + known
        away = magnitudes(first).log2
        fine = np.where(on_line, line.width.log2, np.maximum(away, self._finest(line, side)))
        for other, gap in zip(self._lines, apart):
            if other is not line:
                fine = np.minimum(
                    fine,
                    np.maximum(
                        magnitudes(first - gap).log2, min(self._finest(other, each) for each in SIDES)
                    ),
                )
        octaves = magnitudes(length).log2 - fine + self._log_slope(start)
        if panel_map.is_curved or self._panel.open_side is not None:
            reach = (
                magnitudes(start).log2 + 1
                if panel_map.is_curved
                else magnitudes(
                    np.abs(start - panel_map.ends[known]) + system.number(self._panel.width())
                ).log2
            )
            octaves = np.maximum(octaves, magnitudes(length).log2 - reach + self._log_slope(start))
        levels = np.ceil(
            np.clip(np.nan_to_num(octaves - 1), 0, 4 * system.bits) / math.log2(Products.RATIO)
        ).astype(int)
        # A batch costs more than a few levels.
        if system.is_float:
            classes = levels // (Products.RATIO + 1) > 0
        else:
            classes = np.ceil(levels / Products.LEVELS_A_PIECE).clip(min=1)
        sides = [np.where((gap > 0) | ((gap == 0) & (side < 0)), -1, 1) for gap in apart]
        for key, chosen in _grouped(
            np.arange(len(rows)), [classes, to_end, from_end & to_end, on_line, *sides]
        ):
            yield Segment(
                rows[chosen],
                start[chosen],
                first[chosen],
                place[chosen],
                length[chosen],
                line if compare(line.slope, 0) else None,
                key[4:],
                int(levels[chosen].max()),
                line.power(side) if key[3] else None,
                end if key[1] else None,
                bool(key[2]),
                bool(key[3]),
            )


def _grouped(rows: Array, keys: Sequence[Array]) -> Iterator[tuple[tuple[int, ...], Array]]:
    table = np.array([np.zeros(len(rows)), *keys], int).T
    order = np.lexsort(table.T)
    starts = np.flatnonzero(np.diff(table[order], axis=0).any(axis=1)) + 1
    return ((tuple(table[own[0], 1:].tolist()), rows[own]) for own in np.split(order, starts) if len(own))
