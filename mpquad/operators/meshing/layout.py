"""The first panels of a mesh for a measure with a density: where it is cut, and where it is graded."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.formulas.values.constants import ball_of, compare, mapped
from mpquad.kernels.breaks import Break, Layer, breaks_of, with_images
from mpquad.kernels.lines import Line
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.roots import roots_of
from mpquad.kernels.structure import Structure
from mpquad.meshes.domains import Domain
from mpquad.meshes.panels import Edge, Panel, first_panels, merged_edges
from mpquad.operators.meshing.demands import Demands
from mpquad.operators.meshing.grading import Grading
from mpquad.tuning import Accepting, Integration, Products


class Layout:
    def __init__(
        self,
        operator: IntegralOperator,
        structure: Structure,
        demands: Demands,
        grading: Grading,
        most_nodes: int,
    ) -> None:
        self._operator, self._structure, self._is_graded = operator, structure, demands.is_graded
        self._domain, self._grading, self._most_nodes = Domain.of(operator.measure), grading, most_nodes
        self._data = demands.functions
        data = [node for function in demands.functions if (node := function.expression)]
        self._formulas = [*operator.kernel.parts_in_one_variable(), *(data if demands.is_graded else ())]

    @property
    def has_breaks(self) -> bool:
        return self._domain.has_breaks(self._formulas, self._grading.wanted)

    @property
    def lists_all_breaks(self) -> bool:
        return not self._is_graded or self._breaks[1]

    @property
    def spreads_its_nodes(self) -> bool:
        """Whether the measure's own nodes lie all over a finite support, so that they interpolate well."""
        domain = self._domain
        return (
            self._operator.measure.is_bounded
            and all(edge.is_given for panel in domain.prepare([])[1] for edge in panel.edges)
            and all(float(edge.exponent) < Integration.RESOLVED_BITS for edge in (domain.left, domain.right))
        )

    @cached_property
    def panels(self) -> Sequence[Panel]:
        left, right = self._domain.left, self._domain.right
        edges = self._weight_edges + self._data_edges
        if not self._is_graded:
            return first_panels(merged_edges(left, right, edges))
        breaks, caps_tails = self._breaks[0], not self._operator.support.has_finite_mass
        edges = merged_edges(left, right, edges + [each.edge for each in breaks])
        for end, inner, way in (
            (left, edges[1], -1),
            (right, edges[-2], 1),
        ):  # a tail starts at a cut of our own
            if isinstance(end.point, float) and (inner.is_given or caps_tails):
                assert not isinstance(inner.point, float)
                step = Fraction(way * (Accepting.PLAIN_WINDOW if caps_tails else 1))
                edges = merged_edges(
                    left, right, [*edges, Edge(mapped(step, Fraction(1), inner.point), is_given=False)]
                )
        grading = replace(self._grading, roots=roots_of(self._operator, self._structure.lines, self._data))
        return [each for panel in first_panels(edges) for each in grading.graded(panel, breaks, caps_tails)]

    @cached_property
    def _data_edges(self) -> list[Edge]:
        return self._domain.breaks(self._formulas, self._grading.wanted)

    @cached_property
    def _weight_edges(self) -> list[Edge]:
        # A classical weight hides nothing.
        bits = (
            Integration.RESOLVED_BITS if self._operator.measure.pearson else math.ceil(self._grading.wanted)
        )
        return [edge for panel in self._domain.prepare([], bits=bits)[1] for edge in panel.edges]

    @cached_property
    def _breaks(self) -> tuple[list[Break], bool]:
        """Of the solution; and whether they are all."""
        lines, edges = self._structure.lines, self._data_edges
        edges = merged_edges(edges[0], edges[-1], [*edges, *(e for e in self._weight_edges if e.is_suspect)])
        found = breaks_of(edges, [*self._formulas, *self._domain.integrand([]).formulas], True)
        # The corners of a singular line are known better from its power.
        for corner in (
            () if any(line.is_singular and line.is_diagonal for line in lines) else self._structure.corners
        ):
            found = [each if compare(each.point, corner.point) else each | corner for each in found]
        if self._operator.kernel.has_principal_value:
            # At a distance d from a break, a principal value goes like d log d.
            found[1:-1] = [each | Break(each.edge, (Layer(1.0), Layer(1.0))) for each in found[1:-1]]
        most = len(found) + self._most_nodes // Products.NODES_AN_IMAGE
        return with_images(found, list(map(_centred, lines)), self._operator.measure.ends, most)


def _centred(line: Line) -> Line:
    """A smooth peak that is shifted by about its width blurs a layer, and carries it nowhere."""
    is_close = magnitude(ball_of(line.offset)) < line.width * magnitude(Products.RATIO)
    is_blur = is_close and not line.breaks and not compare(line.slope, Fraction(1))
    return replace(line, offset=Fraction(0)) if is_blur else line
