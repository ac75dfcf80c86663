"""Where a mesh must have nodes before the paper's estimate is believed.

When the Gauss rule and its companion both miss a feature, they agree. So the features of the kernel, the
right sides and u are listed first: those of text by its bounds, and those of callables in float64 by a scan.
Use it inside ``system.active()``.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import NAN, as_balls, brief, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.errors import ConvergenceError, quoted
from mpquad.formulas.bivariate.lines import across, is_difference
from mpquad.formulas.bivariate.products import split_off_y
from mpquad.formulas.bivariate.rectangles import live_sides, transposed
from mpquad.formulas.bounds.ranges import WHOLE, Range, as_ball, range_of, spanned
from mpquad.formulas.tree import Node, X, number
from mpquad.formulas.values.constants import Point, ball_of, compare, distance
from mpquad.inputs.functions import Function
from mpquad.inputs.text import Formula
from mpquad.kernels.kernel import ScalarKernel
from mpquad.kernels.lines import Line
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.kernels.support import Window
from mpquad.meshes.covers.end_integrals import octaves_of_constants
from mpquad.meshes.domains import Domain
from mpquad.meshes.features import Feature, FeatureSearch, Stretch, Unresolvable
from mpquad.meshes.panels import Edge, Panel, position
from mpquad.meshes.sampling.scan import rough_values
from mpquad.meshes.scanned_ends import at_end, in_doubles, rows_towards
from mpquad.meshes.scanned_rows import ScannedRows
from mpquad.meshes.scanned_tails import Tail, on_tails, rows_of
from mpquad.tuning import Accepting, Bounding, Products, Repeating, Resolving, Scanning, Ties


class FeatureFinder:
    def __init__(
        self,
        operator: IntegralOperator,
        window: Window,
        tolerance: Magnitude,
        system: System,
        structure: Structure,
        most_nodes: float = math.inf,
        level: Magnitude = Magnitude.ONE,
        repeats: bool = False,
    ) -> None:
        """An operator of the size ``level`` changes what is sought by as much as that is."""
        self._measure, self._support, self._lines = operator.measure, operator.support, structure.lines
        self._tolerance, self._system, self._most_nodes = tolerance, system, most_nodes
        self._repeats = repeats
        self._entries = [(entry.scalar, own) for entry, own in structure.of_entries(operator)]
        # A layer at an edge may be narrower than the rounding of that edge.
        nodes = filter(None, (entry.function.expression for entry in operator.kernel.scalars))
        self._bits = system.bits + min(max(map(octaves_of_constants, nodes), default=0), Ties.SUM_BITS)
        with working(self._bits):
            self._window = Range(ball_of(window[0]).mid(), ball_of(window[1]).mid())
        self._level, self._known = level, dict[Hashable, tuple[list[Feature], object]]()
        self._stalled = dict[int, Function]()
        """The functions whose bounds have failed."""
        self.has_singular_edge = False
        """Then features stop short of it, and values next to the edges have to be checked."""

    def _once(self, search: Callable[..., list[Feature]], functions: Sequence[Function]) -> list[Feature]:
        key = search.__name__, *(own.expression or id(own) for own in functions)
        if key not in self._known:
            self._known[key] = search(*functions), functions  # which keeps the ids theirs
        return list(self._known[key][0])

    def of_kernel(self, sides: Sequence[Function]) -> list[Feature]:
        return self._once(self._of_kernel, () if self._measure.is_bounded else sides)

    def _of_kernel(self, *sides: Function) -> list[Feature]:
        found, growths = [], [self._growth(g) for g in sides]

        def grown_mass(x: Range) -> Magnitude:
            # f need not grow as g does, so that counts for half of the digits.
            largest = max((growth(x) for growth in growths), default=Magnitude.ONE)
            return self._support.mass(x) * max(largest * self._tolerance**0.5, Magnitude.ONE)

        for kernel, structure in self._entries:
            node = structure.rest or kernel.function.expression
            if node and self._repeats and (even := self._all_along(node)):
                found += even
                continue
            if node:
                stretches = [Stretch(self._window), *self._support.beyond(self._window, self._bulk)]
                stretches += self._far_stretches(node, stretches)
                search = partial(self._in_kernel, kernel, structure, stretches)
                found += search(node, grown_mass)
                found += [] if kernel.is_symmetric else search(transposed(node), self._support.mass, -1)
                continue
            found += self._on_tails(kernel.function, 2) + self._at_ends(kernel.function, 2)
            if self._scans:
                rows = self._grid(self._row_count(kernel.function))
                for way in (1, -1):
                    found += self._scan_kernel(kernel.function, structure.lines, rows, way)
        return found

    def _all_along(self, node: Node) -> list[Feature]:
        """Every x meets the narrowest feature of k(x - y). Where it has many, that spares a search in y."""
        if not (node.variables and is_difference(node)):
            return []
        with working(self._bits):
            low, high = (position(end).mid() for end in self._measure.ends)
            length, zero, sides = (high - low).mid(), arb(0), live_sides(node)
            edges = sorted([zero, *(length * side for side in sides)])
            mass, unit = (
                lambda d: magnitude(length if d is WHOLE else d.high - d.low),
                self._level / magnitude(length),
            )
            search = FeatureSearch(
                across(node), mass, unit, self._tolerance >> 2, False, self._most_nodes, [zero]
            )
            try:
                features = search.between(edges, [Stretch(Range(zero, zero))], [True] * len(edges))
            except Unresolvable:
                return []
            if len(features) < Repeating.LEAST_FEATURES[self._system.is_float] or search.may_sample:
                return []
            self.has_singular_edge |= search.has_singular_edge
            count = max(float(length / (each.high - each.low)) * each.nodes for each in features)
            count = math.ceil(
                min(count, 2 * self._most_nodes, Repeating.MOST_NODES) / Resolving.NODES_A_FEATURE
            )
            cuts = [(low + length * k / count).mid() for k in range(count + 1)]
        return [Feature(*ends, Resolving.NODES_A_FEATURE) for ends in pairwise(cuts)]

    def _far_stretches(self, node: Node, stretches: list[Stretch]) -> list[Stretch]:
        """Under dx, y goes as far out as x does."""
        if self._support.has_finite_mass:
            return []
        far, known = self._far(node), spanned(*(end for each in stretches for end in each.y))
        sides = zip((Range(-far, known.low), Range(known.high, far)), self._measure.ends)
        return [Stretch(y) for y, end in sides if isinstance(end, float) and y.low < y.high]

    def of_rows(self, y: Array) -> list[Feature]:
        """For these points alone."""
        found, points = [], [point.mid() for point in as_balls(y)]
        low, high = map(position, self._measure.ends)
        is_inside = not any(point < low or point > high for point in points)
        stretches = [Stretch(Range(point, point)) for point in points]
        if len(points) > Accepting.EDGE_PROBES:
            sides = (
                [point for point in points if (point < self._window.low) == way] for way in (True, False)
            )
            stretches = [Stretch(spanned(*side)) for side in sides if side]
        for kernel, structure in self._entries:
            if node := (is_inside and structure.rest) or kernel.function.expression:
                found += self._in_kernel(kernel, structure, stretches, node, self._support.mass, reach=points)
            elif self._scans:
                rows = y[:: -(-len(y) // Resolving.LINES)]
                found += self._scan_kernel(kernel.function, structure.lines, rows, 1)
        return found

    def of_function(self, function: Function) -> list[Feature]:
        return self._once(self._of_function, [function])

    def _of_function(self, function: Function) -> list[Feature]:
        node = function.expression
        if node is None:
            found = self._on_tails(function, 1) + self._at_ends(function, 1)
            if self._scans:
                x = self._grid(Scanning.POINTS)
                rows = ScannedRows(lambda part: function.doubles(part)[None, :], 1, x)
                found += self._scanned(rows, x, np.zeros((1, 0)))
            return found
        if not node.variables:
            return []
        usual = self._usual_size(function)
        search = self._search(node, self._support.mass, usual, usual * self._support.whole_mass, False)
        return self._run(search, function, self._edges(node, [node]), [Stretch(Range(arb(0), arb(0)))], "x")

    def images_of(self, features: Sequence[Feature]) -> list[Feature]:
        return _images(features, self._lines, self._bulk) if self._lines else []

    def least_mass(self, features: Sequence[Feature]) -> Magnitude:
        masses = (self._support.mass(Range(each.low, each.high)) for each in features)
        return min(masses, default=self._support.whole_mass)

    def _in_kernel(
        self,
        kernel: ScalarKernel,
        structure: Structure,
        stretches: list[Stretch],
        node: Node,
        mass: Callable[[Range], Magnitude],
        way: int = 1,
        reach: Sequence[arb] = (),
    ) -> list[Feature]:
        """Along x; or with the ``way`` -1 along y, which the tree then calls x."""
        if "x" not in node.variables:
            return []
        unit = self._level / self._support.whole_mass
        node = node if reach else self._without_factor_in_y(node)
        search = self._search(node, mass, unit, Magnitude.ONE, structure.breaks_on_diagonal)
        with working(self._bits):
            edges = self._edges(node, kernel.parts_in_one_variable(), reach)
            return self._run(search, kernel.function, edges, stretches, "xy"[::way][: len(node.variables)])

    def _without_factor_in_y(self, node: Node) -> Node:
        """Such a factor makes no feature along x. Where it has no bound, a generous size stands for it."""
        in_y, rest = split_off_y(node)
        if not (in_y.variables and self._measure.is_bounded):
            return node
        own, bound = in_y.substitute({"y": X}), as_ball(range_of(in_y, y=spanned(*self._window, *self._bulk)))
        if bound.is_finite():
            size = magnitude(bound.abs_upper())
        else:
            size = self._usual_size(Formula(own, "the kernel", str(own))) / self._tolerance**0.25
        is_sharp = "y" not in rest.variables or not bound.is_finite()
        return rest * number(2) ** math.ceil(size.log2) if is_sharp and not size.is_zero else node

    def _search(
        self,
        node: Node,
        mass: Callable[[Range], Magnitude],
        unit: Magnitude,
        whole: Magnitude,
        splits_diagonal: bool,
    ) -> FeatureSearch:
        tolerance = self._tolerance * whole >> 2
        # An interval and its halves may all be listed.
        return FeatureSearch(node, mass, unit, tolerance, splits_diagonal, self._most_nodes / 2)

    def _run(
        self,
        search: FeatureSearch,
        function: Function,
        edges: list[tuple[arb, bool]],
        stretches: list[Stretch],
        variables: str,
    ) -> list[Feature]:
        points, are_given = zip(*edges)
        search.may_sample = id(function) in self._stalled
        try:
            found = search.between(points, stretches, are_given)
        except Unresolvable as failure:
            place = sorted(zip(variables, map(brief, (failure.x, failure.y))))
            raise ConvergenceError(
                f"{function.role} {quoted(function.label)} cannot be resolved near "
                f"{', '.join(map(' = '.join, place))}: it is too narrow there, or has a kink, jump or "
                "singularity that the panels cannot follow; rescale it, or raise tol"
            ) from None
        self.has_singular_edge |= search.has_singular_edge
        self._stalled |= {id(function): function} if search.may_sample else {}
        return found

    def _edges(self, node: Node, parts: list[Node], reach: Sequence[arb] = ()) -> list[tuple[arb, bool]]:
        """The ends and breaks. An infinite end lies beyond all that the constants can reach."""
        points: Sequence[Point] = self._measure.ends
        if self._measure.density:
            points = [edge.point for edge in Domain.of(self._measure).breaks(parts, -self._tolerance.log2)]
        far = self._far(node, reach)
        ends = self._bulk if self._support.weight is None else Range(-far, far)
        finite = [Edge(point) for point in points if not isinstance(point, float)]
        panels = (Panel(a, b) for a, b in pairwise(finite) if compare(a.point, b.point))
        with working(current_bits() + math.ceil(max((each.narrowness for each in panels), default=0))):
            return [
                (ends[point > 0], False) if isinstance(point, float) else (ball_of(point).mid(), True)
                for point in points
            ]

    def _far(self, node: Node, reach: Sequence[arb] = ()) -> arb:
        bulk = max(map(magnitude, (*self._bulk, *reach)))
        octaves = octaves_of_constants(node * (self._support.weight or 1))
        return power_of_two(math.ceil(max(octaves, bulk.log2)) + Bounding.OCTAVES_BEYOND_CONSTANTS)

    @cached_property
    def _bulk(self) -> Range:
        return self._support.bulk(self._tolerance)

    def _usual_size(self, function: Function) -> Magnitude:
        """Its mean modulus, or else the median of a few values."""
        values = function.attempt(self._system, self._support.central_nodes(self._system))
        sizes = sorted(size for size in magnitudes(values) if size.is_finite and not size.is_zero)
        usual = sizes[len(sizes) // 2] if sizes else Magnitude.ZERO
        if function.expression:
            usual = max(usual, self._support.mean(function.expression))
        return Magnitude.ONE if usual.is_zero else usual

    def _growth(self, g: Function) -> Callable[[Range], Magnitude]:
        """A solution that grows like g gives weight to the kernel far out."""
        node = g.expression
        if node is None or self._measure.is_bounded:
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

    @property
    def _scans(self) -> bool:
        return self._system.is_float and self._measure.density is not None

    def _grid(self, count: int) -> Array:
        low, high = map(float, self._bulk)
        return np.asarray(low + (high - low) * (np.arange(count) + 0.5) / count)

    def _row_count(self, kernel: Function) -> int:
        points = self._grid(3)
        takes_arrays = kernel.takes_arrays(points[None, :2], points[2:, None])
        return Resolving.LINES if takes_arrays else Resolving.SCALAR_LINES

    def _scan_kernel(self, kernel: Function, lines: Sequence[Line], at: Array, way: int) -> list[Feature]:
        """Along x, or with the ``way`` -1 along y. The other variable is held ``at`` some points."""
        x = self._grid(Scanning.POINTS)
        column = at[:, None] + (x[1] - x[0]) / 8  # off the grid, so never on the diagonal
        rows = ScannedRows(lambda part: kernel.doubles(*(part[None, :], column)[::way]), len(at), x)
        slopes, offsets = (
            np.array([(float(line.slope), float(line.offset)) for line in lines]).reshape(-1, 2).T
        )
        kinks = column * slopes + offsets if way > 0 else (column - offsets) / slopes
        return self._scanned(rows, x, kinks, any(line.is_singular or line.width.is_finite for line in lines))

    def _at_ends(self, function: Function, arity: int) -> list[Feature]:
        values, density, found = in_doubles(function, self._system), self._measure.density, list[Feature]()
        ends = [float(end) for end in self._bulk]
        if density is None or not 0 < ends[1] - ends[0] < math.inf:
            return found
        weight, inner = partial(rough_values, density.function), self._grid(Scanning.LEAST_POINTS)[[-2, 1]]
        for side, end in enumerate(ends):
            if not isinstance(self._measure.ends[side], float):
                for row in rows_towards(values, end, inner[[side]]) if arity > 1 else [values]:
                    found += at_end(row, weight, end, ends[1 - side], self._tolerance)
        return found

    def _on_tails(self, function: Function, arity: int) -> list[Feature]:
        """Under dx, what lies beyond the window counts in full. So a callable is followed far out."""
        if self._support.has_finite_mass:
            return []
        values = in_doubles(function, self._system)
        units = [
            math.copysign(Accepting.PLAIN_WINDOW, end) for end in self._measure.ends if isinstance(end, float)
        ]
        tails = [Tail(round(float(self._bulk[unit > 0])) - unit, unit) for unit in units]
        near = self._grid(Scanning.LEAST_POINTS)
        if arity == 1:
            return on_tails([values], tails, near, self._tolerance)
        is_cheap = self._system.is_float and self._row_count(function) == Resolving.LINES
        return on_tails(rows_of(values, tails, near, is_cheap), tails, near, self._tolerance)

    def _scanned(self, rows: ScannedRows, x: Array, kinks: Array, are_wide: bool = False) -> list[Feature]:
        shares, density = np.ones(len(x)), self._measure.density
        if density and not self._measure.is_bounded:
            shares *= np.nan_to_num(np.abs(rough_values(density.function, x)), posinf=0)
        return rows.features(self._tolerance, shares / shares.max(), kinks, are_wide)


def _images(features: Sequence[Feature], lines: Sequence[Line], window: Range) -> list[Feature]:
    """A narrow feature of the solution comes again wherever a narrow peak or band carries it."""
    narrow = (window.high - window.low) / Products.NARROW

    def is_band(line: Line) -> bool:
        others = [each for each in lines if each is not line and not compare(each.slope, line.slope)]
        return any(abs(distance(each.offset, line.offset)) < narrow for each in others)

    carriers = [
        line
        for line in lines
        if not line.is_diagonal and (line.width.is_finite or line.is_singular or is_band(line))
    ]
    images: list[Feature] = []
    waiting = [feature for feature in features if feature.high - feature.low < narrow]
    while waiting and len(images) <= Products.MOST_FEATURE_IMAGES:
        feature = waiting.pop(0)
        for line in carriers:
            slope, blur = ball_of(line.slope), line.width.ball() / 2 if line.width.is_finite else 0
            ends = ((end - ball_of(line.offset)) / slope for end in (feature.low - blur, feature.high + blur))
            low, high = sorted(end.mid() for end in ends)
            is_new = not any(
                each.low <= (low + high) / 2 <= each.high < each.low + 2 * (high - low) for each in images
            )
            if is_new and high - low < narrow and window.low < high and low < window.high:
                images.append(Feature(max(low, window.low), min(high, window.high), feature.nodes))
                waiting.append(images[-1])
    return images
