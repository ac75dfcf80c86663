"""The curve of a solution, fitted where it is asked for.

The fit starts from the mesh, whose nodes see all features, and takes at least as many points on each piece.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes
from mpquad.arithmetic.matrices import product
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.scalars import as_balls, midpoints, objects, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.equations.answers.answer import Answer
from mpquad.errors import ConvergenceError, EvaluationError, InputError, PrecisionError
from mpquad.formulas.algebra.calculus import derivative
from mpquad.formulas.parser import parse
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import ORDERED, Finite, ball_of, compare, distance, mapped, place
from mpquad.kernels.support import Window
from mpquad.meshes.domains import Domain
from mpquad.meshes.maps import is_curved, origin_of, rooted_side
from mpquad.meshes.panels import Edge, merged_edges
from mpquad.meshes.piecewise import ChebyshevSeries, Piecewise, Point, Span, chebyshev_points
from mpquad.operators.discretisations.rows import Rows
from mpquad.tuning import Fitting


@dataclass(frozen=True)
class _Candidate:
    span: Span
    at_break: tuple[bool, bool]
    halvings: int = 0


class Fit(Piecewise):
    def __init__(self, answer: Answer, g: Node | None, window: Window) -> None:
        """Of f - g on the window."""
        self._answer, self._window, self._known = (
            answer,
            window,
            dict[_Candidate, ChebyshevSeries | list[_Candidate]](),
        )
        super().__init__(g, window, [], [])

    def completed(self) -> Piecewise:
        everywhere = (piece for first in self._first for piece in self._pieces(first, None))
        pieces = list(islice(everywhere, Fitting.MOST_PIECES + 1))
        if len(pieces) > Fitting.MOST_PIECES:
            raise ConvergenceError(f"the solution takes more than {Fitting.MOST_PIECES:,} polynomial pieces")
        points = [self._point(edge.point) for edge in self._edges if edge.is_given]
        return Piecewise(self.g, self.window, pieces, points)

    def _around(self, y: Finite) -> Iterator[ChebyshevSeries]:
        return (piece for first in self._first for piece in self._pieces(first, y))

    def _pieces(self, candidate: _Candidate, y: Finite | None) -> Iterator[ChebyshevSeries]:
        span = candidate.span
        if y is not None and (compare(y, span.left) < 0 or compare(y, span.right) > 0):
            return
        if candidate not in self._known:
            self._known[candidate] = self._fitted(candidate) or self._halves(candidate)
        if isinstance(found := self._known[candidate], ChebyshevSeries):
            yield found
        else:
            for half in found:
                yield from self._pieces(half, y)

    @cached_property
    def _edges(self) -> list[Edge]:
        answer, (left, right) = self._answer, self.window
        discrete, g = answer.interpolant.discrete, answer.interpolant.side.g
        formulas = [*discrete.operator.kernel.parts_in_one_variable("y"), *filter(None, [g.expression])]
        edges = Domain.between(*self._window).breaks(formulas, answer.system.bits)
        edges += discrete.mesh.edges
        with answer.system.active():
            edges += [Edge(point) for part in PARTS for point in discrete.kinks(part)]
        if g.expression is None:
            with answer.system.active():
                features = answer.finder.of_function(g)
            edges += [Edge(to_fraction(end), is_given=False) for feature in features for end in feature[:2]]
        return merged_edges(Edge(left), Edge(right), edges)

    @cached_property
    def _nodes(self) -> list[arb]:
        with self._answer.system.active():
            return sorted(midpoints(as_balls(self._answer.interpolant.discrete.mesh.all_nodes)))

    @cached_property
    def _first(self) -> list[_Candidate]:
        panels = (rules.panel for rules in self._answer.interpolant.discrete.mesh.panels)
        curved = [panel for panel in panels if is_curved(panel) and rooted_side(panel) is None]

        def candidate(left: Edge, right: Edge) -> _Candidate:
            assert not isinstance(left.point, float) and not isinstance(right.point, float)
            around = [
                origin_of(p)
                for p in curved
                if compare(p.left.point, left.point) <= 0 <= compare(p.right.point, right.point)
            ]
            return _Candidate(Span(left.point, right.point, *around), (left.is_given, right.is_given))

        return [candidate(*ends) for ends in pairwise(self._edges)]

    def _point(self, y: Finite | float) -> Point:
        assert not isinstance(y, float)
        try:
            values, errors = self._sampled([y], has_side=True)
        except (EvaluationError, PrecisionError):
            return Point(y, None, Magnitude.ZERO)
        return Point(y, values[0], errors.largest())

    def _sampled(self, points: list[Finite], has_side: bool) -> tuple[Array, Magnitudes]:
        system = self._answer.system
        with system.active():
            y = system.vector(map(ball_of, points))
            values, errors = self._answer.inside(y, points, has_side, rows=self._rows(y, points))
        balls = midpoints(as_balls(values))
        return balls, errors.at_least(magnitudes(balls) >> self._answer.spare_bits)

    def _rows(self, y: Array, points: list[Finite]) -> Rows:
        return self._answer.interpolant.discrete.rows_at(y, points)

    def _fitted(self, candidate: _Candidate) -> ChebyshevSeries | None:
        span, system = candidate.span, self._answer.system
        low, high = (bisect.bisect(self._nodes, ball_of(end).mid()) for end in (span.left, span.right))
        least = high - low + Fitting.SPARE_POINTS
        most = max(least, self._answer.spare_bits // 2)
        progress.report(f"fitting the solution near y = {place(span.left)}")
        for count in sorted({least, min(2 * least, most), most}):
            t = chebyshev_points(count)
            values, errors = self._sampled([span.y_at(each) for each in t], self.g is None)
            coefficients = _coefficients(values)
            sizes, allowed = magnitudes(coefficients), min(errors)
            tail, before = (sizes[np.arange(count - k, count - k + 4)].largest() for k in (4, 4 + count // 4))
            is_noise = before <= tail << Fitting.LEAST_SPARE_BITS
            if tail <= allowed >> (Fitting.LEAST_SPARE_BITS if is_noise else Fitting.SPARE_BITS):
                kept = np.flatnonzero(sizes > max(tail << 1, allowed >> (Fitting.SPARE_BITS + 4)))
                piece = ChebyshevSeries(
                    span, coefficients[: kept.max(initial=0) + 1], errors.at_least(tail << 3)
                )
                return piece if self._holds_at_breaks(candidate, piece) else None
            if is_noise and not system.is_float and tail > allowed << system.bits / 4:
                break  # more points gain nothing at a singularity
        return None

    def _holds_at_breaks(self, candidate: _Candidate, piece: ChebyshevSeries) -> bool:
        """A weak singularity hides between the outermost point and the end."""
        span = candidate.span
        gap = (arb(1) / 2**self._answer.spare_bits) * (2**Fitting.SPARE_BITS if self.g is None else 1)
        near = [span.y_at((1 - gap) * sign) for sign, own in zip((-1, 1), candidate.at_break) if own]
        try:
            values, errors = (
                self._sampled(near, self.g is None) if near else (objects([]), Magnitudes.ones(0))
            )
        except EvaluationError:  # in doubles, a callable cannot tell that point from the break
            return True
        fitted = [piece.at(y, 0) for y in near]
        return all(magnitude(a - b) <= max(one, other) for (a, one), b, other in zip(fitted, values, errors))

    def _halves(self, candidate: _Candidate) -> list[_Candidate]:
        span, (at_left, at_right), count = candidate.span, candidate.at_break, candidate.halvings + 1
        octaves = 2 ** max(count - Fitting.PLAIN_HALVINGS, 0)
        is_graded = at_left != at_right and span.origin is None and octaves > 1
        deepest = (1 if self._answer.system.is_float else 16) * 16 * self._answer.spare_bits
        if count > Fitting.MOST_HALVINGS or (is_graded and 2 * octaves > deepest):
            raise ConvergenceError(
                f"no polynomials follow the solution near y = {place(span.right if at_right else span.left)}"
                ": it is unbounded or not smooth there; give the right side as text, or a domain without "
                "that point"
            )
        if not is_graded:
            cut = span.y_at(arb(0))
            return [
                _Candidate(replace(span, right=cut), (at_left, False), count),
                _Candidate(replace(span, left=cut), (False, at_right), count),
            ]
        end, other = (span.left, span.right) if at_left else (span.right, span.left)
        offset = Fraction(2) ** (math.floor(magnitude(distance(end, other)).log2) - octaves)
        cut = mapped(offset if at_left else -offset, Fraction(1), end)
        rest = _Candidate(Span(*sorted([end, cut], key=ORDERED)), candidate.at_break, count)
        left, right = sorted([cut, other], key=ORDERED)
        return [rest, _Candidate(Span(left, right, end), (False, False))][:: 1 if at_left else -1]


class EstimateFit(Fit):
    """Of the paper's estimate of the error, to within ``floor``."""

    def __init__(self, answer: Answer, floor: Magnitude) -> None:
        super().__init__(answer, None, answer.window)
        self._floor = floor

    def _sampled(self, points: list[Finite], has_side: bool) -> tuple[Array, Magnitudes]:
        system = self._answer.system
        with system.active():
            values, errors = self._answer.estimates(system.vector(map(ball_of, points)), points)
        return midpoints(as_balls(values)), errors.at_least(self._floor)


def as_text(g: Node | None) -> Node | None:
    """g, if a file can hold it and it has all derivatives."""
    try:
        slope = g and derivative(g)
        return g if slope and derivative(slope) and parse(str(g), ("x",), "g") else None
    except InputError:
        return None


def _coefficients(values: Array) -> Array:
    count = len(values)
    cosines = objects((arb(k) / (2 * count)).cos_pi() * 2 / count for k in range(4 * count))
    table = cosines[np.outer(np.arange(count), 2 * np.arange(count)[::-1] + 1) % (4 * count)]
    coefficients = product(table, values[:, None])[:, 0]
    coefficients[0] /= 2
    return coefficients
