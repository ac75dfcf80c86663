"""Where a mesh must have nodes before the paper's estimate is believed.

When the Gauss rule and its companion both miss a feature, they agree. So the kernel, the right sides and u
are cut into cells first: text by its bounds, and callables in float64 by a scan.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.scalars import NAN, as_balls, brief, objects, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.errors import ConvergenceError, quoted
from mpquad.formulas.constants import Exact, ball_of
from mpquad.formulas.ranges import WHOLE, Range, as_ball, range_of, spanned
from mpquad.formulas.sheets import transposed
from mpquad.formulas.tree import Node
from mpquad.inputs.functions import Function
from mpquad.meshes.cells import Cell, Cells, Stretch, Unresolved
from mpquad.meshes.domains import Domain
from mpquad.meshes.outline import size_of_integral
from mpquad.meshes.scan import rough_values
from mpquad.meshes.scanned_rows import ScannedRows
from mpquad.meshes.slivers import octaves_of_constants
from mpquad.operators.grading import cell_images
from mpquad.operators.operator import Operator
from mpquad.operators.structure import Structure
from mpquad.tuning import Accepting, Bounding, Integration, Resolving, Scanning


class Resolution:
    """Use it inside ``system.active()``."""

    def __init__(
        self,
        operator: Operator,
        window: tuple[Exact, Exact],
        tolerance: Magnitude,
        system: System,
        structure: Structure,
        most_nodes: float = math.inf,
    ) -> None:
        self._most_nodes = most_nodes
        self._operator, self._tolerance, self._system = operator, tolerance, system
        self._structure, measure = structure, operator.measure
        self._domain = Domain.of(measure) if measure.density else None
        self._weight = measure.density.function.expression if measure.density else None
        self._whole_mass = magnitude(measure.mass())
        self._factor = magnitude(self._domain.factor()) if self._domain else Magnitude.ONE
        self._window = Range(ball_of(window[0]).mid(), ball_of(window[1]).mid())
        self._known: dict[int, list[Cell]] = {}
        self._has_singular_edge = False
        self._entries = [
            Resolution(entry, window, tolerance, system, own, most_nodes)
            for entry, own in zip(operator.entries, structure.entries)
        ]

    @property
    def has_singular_edge(self) -> bool:
        """Then cells stop short of it, and values next to the edges have to be checked."""
        return self._has_singular_edge or any(entry.has_singular_edge for entry in self._entries)

    def of_kernel(self, sides: Sequence[Function]) -> list[Cell]:
        if self._entries:
            return [cell for entry in self._entries for cell in entry.of_kernel(sides)]
        function = self._operator.kernel.function
        if function.expression is None:
            return self._scanned_kernel(self._grid(self._lines(function))) if self._scans() else []
        node, growth = self._structure.rest or function.expression, [self._growth(g) for g in sides]
        parts = self._operator.kernel.parts_in_one_variable()

        def mass(x: Range) -> Magnitude:
            # f need not grow as g does, so that counts for half of the digits.
            largest = max((factor(x) for factor in growth), default=Magnitude.ONE)
            return self._mass(x) * max(largest * self._tolerance**0.5, Magnitude.ONE)

        stretches = [Stretch(self._window), *self._beyond_window()]
        return self._cells(function, node, stretches, mass, parts) + self._cells(
            function, transposed(node), stretches, self._mass, parts, is_transposed=True
        )

    def of_rows(self, y: Array) -> list[Cell]:
        """For these points alone."""
        if self._entries:
            return [cell for entry in self._entries for cell in entry.of_rows(y)]
        function, points = self._operator.kernel.function, [point.mid() for point in as_balls(y)]
        if function.expression is None:
            return self._scan(function, y[:: -(-len(y) // Resolving.LINES)]) if self._scans() else []
        low, high = (arb(e) if isinstance(e, float) else ball_of(e) for e in self._operator.measure.ends)
        is_inside = not any(point < low or point > high for point in points)
        stretches = [Stretch(Range(point, point)) for point in points]
        if len(points) > Accepting.EDGE_PROBES:
            sides = [
                [point for point in points if (point < self._window.low) == is_left]
                for is_left in (True, False)
            ]
            stretches = [Stretch(spanned(*side)) for side in sides if side]
        parts = self._operator.kernel.parts_in_one_variable()
        return self._cells(
            function,
            (is_inside and self._structure.rest) or function.expression,
            stretches,
            self._mass,
            parts,
            reach=max(map(abs, points)),
        )

    def of_function(self, function: Function) -> list[Cell]:
        if id(function) not in self._known:
            self._known[id(function)] = self._of_function(function)
        return self._known[id(function)]

    def _of_function(self, function: Function) -> list[Cell]:
        node = function.expression
        if node is None:
            return self._scan(function) if self._scans() else []
        if not node.variables:
            return []
        return self._cells(
            function, node, [Stretch(Range(arb(0), arb(0)))], self._mass, [node], self._usual_size(function)
        )

    def images_of(self, cells: Sequence[Cell]) -> list[Cell]:
        return cell_images(cells, self._structure.lines, self._bulk) if self._structure.lines else []

    def least_mass(self, cells: Sequence[Cell]) -> Magnitude:
        return min((self._mass(Range(cell.low, cell.high)) for cell in cells), default=self._whole_mass)

    def _cells(
        self,
        function: Function,
        node: Node,
        stretches: list[Stretch],
        mass: Callable[[Range], Magnitude],
        parts: list[Node],
        size: Magnitude | None = None,
        is_transposed: bool = False,
        reach: arb | None = None,
    ) -> list[Cell]:
        if "x" not in node.variables:
            return []
        # A kernel of size 1 / mass is as large as the identity beside it.
        unit = size or self._whole_mass**-1
        cells = Cells(
            node,
            mass,
            unit,
            self._tolerance * unit * self._whole_mass >> 2,
            self._structure.breaks_on_diagonal and size is None,
            self._most_nodes / 2,  # a cell and its halves may all be listed
        )
        edges = self._edges(node, parts, reach)
        try:
            found = cells.between(
                [point for point, _ in edges], stretches, [is_given for _, is_given in edges]
            )
        except Unresolved as failure:
            x, y = (failure.y, failure.x) if is_transposed else (failure.x, failure.y)
            where = f"x = {brief(x)}" + (f", y = {brief(y)}" if len(node.variables) == 2 else "")
            raise ConvergenceError(
                f"{function.role} {quoted(function.label)} cannot be resolved near {where}: it is too "
                f"narrow there, or has a kink, jump or singularity that the panels cannot follow; rescale "
                f"it, or raise tol"
            ) from None
        self._has_singular_edge |= cells.has_singular_edge
        return found

    def _edges(self, node: Node, parts: list[Node], reach: arb | None) -> list[tuple[arb, bool]]:
        """The ends and breaks. An infinite end lies beyond all that the constants can reach."""
        measure = self._operator.measure
        if self._domain:
            points = [edge.point for edge in self._domain.breaks(parts, -self._tolerance.log2)]
        else:
            points = list(measure.ends)
        bulk = max(magnitude(end) for end in (*self._bulk, *([reach] if reach is not None else [])))
        octaves = octaves_of_constants(node * (self._weight or 1))
        far = power_of_two(math.ceil(max(octaves, bulk.log2)) + Bounding.OCTAVES_BEYOND_CONSTANTS)
        ends = self._bulk if self._weight is None else Range(-far, far)
        return [
            (ends[point > 0], False) if isinstance(point, float) else (ball_of(point).mid(), True)
            for point in points
        ]

    @cached_property
    def _bulk(self) -> Range:
        """The part of the support outside which the measure cannot matter, as far as that is known."""
        measure = self._operator.measure
        known = self._operator.window(None)
        ends = [ball_of(end).mid() for end in known]
        for side in (0, 1) if self._domain and not self._operator.is_plain_tail else ():
            step = (ends[1] - ends[0]) / 4 * (1 if side else -1)
            for _ in range(Integration.HORIZON_OCTAVES * 2 if isinstance(measure.ends[side], float) else 0):
                if self._density_at(ends[side]) * magnitude(step) < self._whole_mass * self._tolerance:
                    break
                ends[side], step = (ends[side] + step).mid(), step * 1.25
        return Range(*ends)

    def _density_at(self, x: arb) -> Magnitude:
        assert self._domain and self._domain.density
        density = self._domain.density
        values = (
            density.function.doubles(np.array([float(x)]))
            if density.is_coarse
            else density.function.balls(objects([x]))
        )
        size = magnitude(values[0]) * self._factor
        return size if size.is_finite else Magnitude.ZERO

    def _beyond_window(self) -> list[Stretch]:
        """There f matters through its weight in the integral."""
        if self._operator.is_plain_tail:
            far = (self._window.high - self._window.low) * 2**Bounding.OCTAVES_BEYOND_CONSTANTS
            beyond = (
                Range(self._window.low - far, self._window.low),
                Range(self._window.high, self._window.high + far),
            )
            return [
                Stretch(y) for y, end in zip(beyond, self._operator.measure.ends) if isinstance(end, float)
            ]
        sides = Range(self._bulk.low, self._window.low), Range(self._window.high, self._bulk.high)
        return [Stretch(y, lambda part: self._mass(part) / self._whole_mass) for y in sides if y.low < y.high]

    def _mass(self, x: Range) -> Magnitude:
        if self._weight is None or x is WHOLE:
            return self._whole_mass
        if self._operator.is_plain_tail:
            return magnitude(x.high - x.low)
        largest = as_ball(range_of(self._weight, x=x)).abs_upper()
        return min(magnitude(largest * (x.high - x.low)) * self._factor, self._whole_mass)

    def _usual_size(self, function: Function) -> Magnitude:
        """Its mean modulus, or else the median of a few values."""
        x = self._operator.central_nodes(self._system)
        sizes = sorted(
            size
            for size in magnitudes(function.attempt(self._system, x))
            if size.is_finite and not size.is_zero
        )
        median = sizes[len(sizes) // 2] if sizes else Magnitude.ZERO
        if self._domain and self._weight and function.expression and not self._operator.is_plain_tail:
            mean = size_of_integral(function.expression * self._weight, self._domain.edges) * self._factor
            median = max(median, mean / self._whole_mass)
        return Magnitude.ONE if median.is_zero else median

    def _growth(self, g: Function) -> Callable[[Range], Magnitude]:
        """A solution that grows like g gives weight to the kernel far out."""
        node = g.expression
        if node is None or self._operator.measure.is_bounded:
            return lambda x: Magnitude.ONE
        usual = self._usual_size(g)

        def growth(x: Range) -> Magnitude:
            values = as_ball(range_of(node, x=x)) if x is not WHOLE else NAN
            return (
                max(magnitude(values.abs_upper()) / usual, Magnitude.ONE)
                if values.is_finite()
                else Magnitude.ONE
            )

        return growth

    def _scans(self) -> bool:
        return self._system.is_float and self._domain is not None

    def _grid(self, count: int) -> Array:
        low, high = map(float, self._bulk)
        return np.asarray(low + (high - low) * (np.arange(count) + 0.5) / count)

    def _lines(self, kernel: Function) -> int:
        points = self._grid(3)
        return (
            Resolving.LINES
            if kernel.takes_arrays(points[None, :2], points[2:, None])
            else Resolving.SCALAR_LINES
        )

    def _scanned_kernel(self, lines: Array) -> list[Cell]:
        function = self._operator.kernel.function
        return self._scan(function, lines) + self._scan(function, lines, is_transposed=True)

    def _scan(
        self, function: Function, lines: Array | None = None, is_transposed: bool = False
    ) -> list[Cell]:
        x = self._grid(Scanning.POINTS)
        if lines is None:
            rows = ScannedRows(lambda part: function.doubles(part)[None, :], 1, x)
        else:
            lines = lines + (x[1] - x[0]) / 8  # off the grid, so never on the diagonal
            column, order = lines[:, None], slice(None, None, -1 if is_transposed else 1)
            rows = ScannedRows(lambda part: function.doubles(*(part[None, :], column)[order]), len(lines), x)
        shares = np.ones(len(x))
        if not self._operator.measure.is_bounded:
            assert self._domain and self._domain.density
            shares *= np.nan_to_num(np.abs(rough_values(self._domain.density.function, x)), posinf=0)
        kinks, own = np.zeros((1 if lines is None else len(lines), 0)), self._structure.lines
        if lines is not None and own:
            slopes, offsets = np.array([(float(line.slope), float(line.offset)) for line in own]).T
            kinks = (
                (lines[:, None] - offsets) / slopes if is_transposed else lines[:, None] * slopes + offsets
            )
        is_wide = any(line.is_singular or line.width.is_finite for line in own)
        return rows.cells(self._tolerance, shares / shares.max(), kinks, is_wide)
