"""Where to cut an interval so that samples do not miss what a callable shows. Nothing here is a proof."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, working
from mpquad.arithmetic.scalars import objects, power_of_two, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.cache import cached
from mpquad.formulas.constants import ball_of
from mpquad.formulas.evaluation import in_doubles
from mpquad.inputs.functions import Function
from mpquad.meshes.cells import Cell
from mpquad.meshes.panels import Edge, Panel, dyadic_near, first_panels, merged_edges
from mpquad.tuning import Integration, Recurrences, Resolving, Scanning


def graded(edges: Sequence[Edge]) -> list[Edge]:
    """With cuts that lead away from 0 and from each given point, wherever a panel dwarfs the unit."""
    left, right = edges[0], edges[-1]
    panels = first_panels(edges)
    is_wide = any(p.open_side is not None or p.width() > 2**Scanning.VISIBLE_OCTAVES for p in panels)
    if len(edges) == 2 and (panels[0].open_side is not None or not is_wide):
        return list(edges)  # the map of a tail starts at the unit
    edges = merged_edges(left, right, [*edges, *([Edge(Fraction(0), is_given=False)] if is_wide else [])])
    cuts = []
    for panel in first_panels(edges):
        width = magnitude(panel.width()).log2
        for side, edge in enumerate(panel.edges):
            if side == panel.open_side or (
                panel.open_side is None and width <= 2 * Scanning.VISIBLE_OCTAVES and len(edges) == 2
            ):
                continue
            # At an end far from 0, a layer of width 1 would still show in the value next to the end.
            octave = (
                2.0
                if edge.point == 0
                or len(edges) > 2
                or magnitude(ball_of(panel.anchor(side))).log2 < width - 1
                else width
            )
            while octave < width - Scanning.VISIBLE_OCTAVES / 2:
                cuts.append(
                    Edge(
                        dyadic_near(panel.anchor(side), power_of_two(octave) * (-1 if side else 1)),
                        is_given=False,
                    )
                )
                octave += max(Scanning.VISIBLE_OCTAVES, octave / 2)
    return merged_edges(left, right, [*edges, *cuts])


class Scan:
    """Values in doubles on a fine grid. ``cuts`` leave blocks of it that a low polynomial fits."""

    def __init__(self, factors: Sequence[Function], edges: Sequence[Edge], most_evaluations: int) -> None:
        self._factors, self.evaluations = factors, 0
        self._cuts: list[float] = []
        with working(ROUGH_BITS):
            panels = first_panels([edges[0], edges[-1]])
            self._grids = [grid for panel in panels for grid in _grids(panel)]
            for points in (Scanning.POINTS, Scanning.POINTS * Scanning.HARDER) if self._grids else ():
                while (
                    points * len(self._grids) + self.evaluations > most_evaluations / 2
                    and points > Scanning.LEAST_POINTS
                ):
                    points //= 2
                if self._look(points):
                    break

    @property
    def cuts(self) -> list[Edge]:
        return [Edge(Fraction(x), is_given=False) for x in self._cuts]

    @property
    def borders(self) -> list[float]:
        """The cuts, and the octaves of a tail, where the polynomials are in the logarithm."""
        return self._cuts + [x for grid in self._grids for x in grid.octaves()]

    def _look(self, points: int) -> bool:
        """Whether any value is not 0."""
        shares = np.arange(0.5 / points, 1, 1 / points)
        x, values = (np.concatenate(parts) for parts in zip(*(grid.at(shares) for grid in self._grids)))
        for factor in self._factors:
            values = values * rough_values(factor, x)
        self.evaluations += len(x)
        if not math.isfinite(largest := np.abs(values).max()):
            values = np.where(np.isfinite(values), values, 0)
            largest = np.abs(values).max()
        if largest:
            self._cuts = x[
                [k for k in _misfits(values / largest, points) if 0 < k % points < points - 1]
            ].tolist()
        return bool(largest)


def rough_values(function: Function, x: Array) -> Array:
    node = function.expression
    try:
        return function.doubles(x) if node is None else in_doubles(node, {"x": x})
    except TypeError:  # NumPy lacks some functions of a complex argument
        return np.ones(len(x))


@dataclass(frozen=True)
class _Grid:
    origin: float
    step: float
    first_octave: int | None = None
    """For a logarithmic one."""

    def at(self, shares: Array) -> tuple[Array, Array]:
        """The points, and the length that each stands for."""
        if self.first_octave is None:
            return self.origin + self.step * shares, np.full(len(shares), abs(self.step))
        offsets = np.exp2(self.first_octave + Scanning.OCTAVES * shares)
        return self.origin + self.step * offsets, offsets * Scanning.OCTAVES * math.log(2)

    def octaves(self) -> list[float]:
        if self.first_octave is None:
            return []
        offsets = [2.0 ** (self.first_octave + k) for k in range(Scanning.OCTAVES + 1)]
        return [self.origin + self.step * offset for offset in (0, *offsets)]


def _grids(panel: Panel) -> list[_Grid]:
    origin, width = float(ball_of(panel.anchor(0))), float(panel.width())
    if not math.isfinite(origin + width) or panel.narrowness > FLOAT_BITS / 2:
        return []
    if panel.open_side is None:
        return [_Grid(origin, width)]
    octaves = range(Scanning.FIRST_OCTAVE, Scanning.LAST_OCTAVE, Scanning.OCTAVES)
    return [_Grid(origin, 1 if panel.open_side else -1, octave) for octave in octaves]


def _misfits(values: Array, length: int) -> list[int]:
    """The indices at which to cut, from blocks of this length. Those of one length are fitted at once."""
    cuts, blocks = set[int](), list(range(len(values) // length))
    while blocks:
        residuals = _residuals(values.reshape(-1, length)[blocks])
        worst, halves = residuals.argmax(axis=1).tolist(), []
        for block, residual, k in zip(blocks, residuals, worst):
            if residual[k] > 2.0**-Scanning.FIT_BITS:
                is_last = length <= Scanning.LEAST_POINTS
                cuts.update(block * length + offset for offset in (0, k if is_last else length // 2, length))
                halves += [] if is_last else [2 * block, 2 * block + 1]
        blocks, length = halves, length // 2
    return sorted(cuts)


def _residuals(values: Array) -> Array:
    """How far each row is from the polynomial that fits it best."""
    basis = _basis(values.shape[-1])
    residuals = values @ basis @ basis.T
    residuals -= values
    return np.asarray(np.abs(residuals, out=residuals if residuals.dtype == float else None))


def _strips(values: Array) -> Iterator[Array]:
    step = max(1, Scanning.AT_A_TIME // values.shape[1])
    return (values[start : start + step] for start in range(0, len(values), step))


def _basis(count: int) -> Array:
    def build() -> Array:
        # Legendre's polynomials are nearly orthogonal on the grid, so their Gram matrix loses nothing.
        columns = np.polynomial.legendre.legvander((2 * np.arange(count) + 1) / count - 1, Scanning.DEGREE)
        return np.asarray(columns @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns)).T)

    return cached(("scan", count), build, count * Scanning.DEGREE // 10, 64)


def far_peaks(function: Function, edges: Sequence[Edge]) -> list[Edge]:
    """In multiprecision the flank of a peak shows from afar, as a rise of the logarithm along a tail."""
    peaks = []
    for panel in first_panels([edges[0], edges[-1]]):
        if panel.open_side is None:
            continue
        origin, sign = ball_of(panel.anchor(0)), 1 if panel.open_side else -1

        def height(octave: float, origin: arb = origin, sign: int = sign) -> float:
            size = magnitude(function.balls(objects([(origin + sign * power_of_two(octave)).mid()]))[0])
            return size.log2 if size.is_finite else -math.inf

        octaves = np.arange(0, Integration.HORIZON_OCTAVES, 1 / Recurrences.RUNGS_AN_OCTAVE).tolist()
        heights = list(map(height, octaves))
        for k in range(1, len(octaves) - 1):
            if (
                heights[k - 1] + Integration.RESOLVED_BITS < heights[k] >= heights[k + 1]
                or heights[k - 1] <= heights[k] > heights[k + 1] + Integration.RESOLVED_BITS > -math.inf
            ):
                low, high = octaves[k - 1], octaves[k + 1]
                while high - low > 2.0**-Integration.HORIZON_OCTAVES / 16:
                    third = (high - low) / 3
                    low, high = (
                        (low + third, high)
                        if height(low + third) < height(high - third)
                        else (low, high - third)
                    )
                peaks.append(Edge(to_fraction(origin + sign * power_of_two(low))))
    return peaks[: Integration.MOST_REPAIRS // 10]


def scanned_cells(
    values: Array, x: Array, tolerance: Magnitude, shares: Array, kinks: Array, are_wide: bool
) -> list[Cell]:
    """For rows of values at the evenly spaced x: cells in which a low polynomial fits every row.

    A misfit counts by its point's share. Each row may have known kinks, at which it need not fit; nor next
    to them, if they ``are_wide``.
    """
    if not np.isfinite(values).all():
        values = np.where(np.isfinite(values), values, 0)
    height = max((np.abs(rows).max(axis=0) * shares).max() for rows in _strips(values))
    allowed = height * 2.0 ** max(-Resolving.FIT_BITS, tolerance.log2 - Resolving.GROWTH_BITS)
    half_step, cells, spots = (x[1] - x[0]) / 2, [], []
    waiting = [(0, len(x), np.arange(len(values)))]
    while waiting:
        start, stop, rows = waiting.pop()
        block = values[rows if len(rows) < len(values) else slice(None), start:stop]
        worst = np.concatenate([_residuals(strip).max(axis=1) for strip in _strips(block)])
        misfits = worst * shares[start:stop].max() > allowed
        if not misfits.any():
            continue
        room = (x[stop - 1] - x[start]) * are_wide
        has_kink = ((x[start] - room < kinks[rows]) & (kinks[rows] < x[stop - 1] + room)).any(axis=1)
        own = misfits & ~has_kink
        if stop - start > Scanning.LEAST_POINTS:
            middle = (start + stop) // 2
            halves = (start, middle), (middle, stop)
            waiting += [(*half, rows[misfits]) for half in halves]
        else:
            halves = ((start, stop),) * 2
            spots += [start + int(_residuals(block[own]).max(axis=0).argmax())] if own.any() else []
        cells += [
            Cell(arb(x[a] - half_step), arb(x[b - 1] + half_step), Resolving.NODES_A_CELL)
            for a, b in halves
            if own.any()
        ]
    margin = Scanning.DEGREE // 4  # a singular end shows at its first few points
    inner = [k for k in spots if margin < k < len(x) - margin and len(spots) <= Resolving.MOST_SPOTS]
    return cells + [Cell(arb(x[k] - half_step), arb(x[k] + half_step), 1) for k in inner]
