"""The first panels of an operator's mesh: where it is cut, and where it is graded."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.formulas import tree
from mpquad.formulas.calculus import break_expressions
from mpquad.formulas.constants import Constant, Exact, as_node, ball_of, compare, mapped
from mpquad.formulas.evaluation import ball_at
from mpquad.formulas.library import PIECEWISE
from mpquad.formulas.sheets import may_vanish_on_diagonal
from mpquad.formulas.tree import Node
from mpquad.meshes.domains import Domain
from mpquad.meshes.panels import Edge, Panel, first_panels, merged_edges
from mpquad.operators.grading import Break, Layer, anchored, breaks_of, with_images
from mpquad.operators.kernel import is_quotient
from mpquad.operators.lines import DIAGONAL, Line
from mpquad.operators.operator import Operator
from mpquad.tuning import Accepting, Integration, Products

_ASIDE = Fraction(7, 16)  # any share would do that is special for no usual kernel


def _has_pole_at_corner(node: Node, point: Exact) -> bool:
    """As y / (x + y) has at 0, although it is constant along every ray from there."""
    bases = [
        b
        for part in node.walk()
        if is_quotient(part)
        for b in break_expressions(part)
        if len(b.variables) == 2
    ]
    with working(ROUGH_BITS):
        return any(
            ball_at(base, x=ball_of(point), y=ball_of(point)).contains(0) and not may_vanish_on_diagonal(base)
            for base in bases
        )


class Layout:
    """For a measure with a density. ``given`` are the formulas that the solution depends on."""

    def __init__(
        self,
        operator: Operator,
        lines: Sequence[Line],
        given: Sequence[Node],
        wanted: float,
        most_nodes: int,
        is_float: bool,
    ) -> None:
        self._operator, self._given, self._wanted, self._most_nodes = operator, given, wanted, most_nodes
        self.domain, self._own_lines = Domain.of(operator.measure), lines
        self._parts = operator.kernel.parts_in_one_variable()
        self.deepest = Products.MOST_FLOAT_OCTAVES if is_float else Products.MOST_OCTAVES

    @cached_property
    def _corners(self) -> list[Break]:
        """The edges at which the kernel is singular in x, in y, or as both approach."""
        node = self._operator.kernel.function.expression
        if node is None or all(
            part.op in PIECEWISE or not break_expressions(part) for part in node.walk() if part.variables
        ):
            return []
        edges = self.domain.breaks(self._parts, self._wanted)
        own = breaks_of(edges, self._parts, False)
        if len(node.variables) == 2:
            for index, each in enumerate(own):
                if isinstance(each.point, Fraction | Constant):
                    slanted = node.substitute({"y": tree.X * _ASIDE + as_node(each.point) * (1 - _ASIDE)})
                    sides = next(b for b in breaks_of(edges, [slanted], False) if b.edge is each.edge).layers
                    if _has_pole_at_corner(node, each.point):
                        sides = Layer(1.0), Layer(1.0)
                    own[index] = replace(each, layers=(each.layers[0] | sides[0], each.layers[1] | sides[1]))
        return [each for each in own if each.is_singular]

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """Next to a singular corner the kernel changes on the scale of y, as it does along the diagonal."""
        if self._own_lines or not self._corners:
            return tuple(self._own_lines)
        return (replace(DIAGONAL, breaks=False),)

    @property
    def is_anchored(self) -> bool:
        return bool(self.lines)

    @property
    def formulas(self) -> list[Node]:
        return [*self._parts, *(self._given if self.is_anchored else ())]

    @cached_property
    def breaks(self) -> tuple[list[Break], bool]:
        """And whether they are all."""
        edges, weight = self.domain.breaks(self.formulas, self._wanted), self.domain.integrand([]).formulas
        edges = merged_edges(edges[0], edges[-1], [*edges, *(e for e in self._weight_edges if e.is_suspect)])
        found = breaks_of(edges, [*self.formulas, *weight], True)
        # The corners of a singular line are known better from its power.
        for corner in (
            () if any(line.is_singular and line.is_diagonal for line in self.lines) else self._corners
        ):
            found = [each | corner if not compare(each.point, corner.point) else each for each in found]
        most = len(found) + self._most_nodes // Products.NODES_AN_IMAGE
        return with_images(found, self.lines, self._operator.measure.ends, most)

    @cached_property
    def _weight_edges(self) -> list[Edge]:
        # A classical weight hides nothing.
        bits = Integration.RESOLVED_BITS if self._operator.measure.pearson else math.ceil(self._wanted)
        return [edge for panel in self.domain.prepare([], bits=bits)[1] for edge in panel.edges]

    def panels(self) -> Sequence[Panel]:
        domain, operator = self.domain, self._operator
        edges = self._weight_edges + domain.breaks(self.formulas, self._wanted)
        if not self.is_anchored:
            return first_panels(merged_edges(domain.left, domain.right, edges))
        breaks = self.breaks[0]
        edges = merged_edges(domain.left, domain.right, edges + [each.edge for each in breaks])
        for side, inner in ((0, edges[1]), (1, edges[-2])):  # a tail starts at a cut of our own
            if isinstance(edges[-side].point, float) and (inner.is_given or operator.is_plain_tail):
                step = Fraction(Accepting.PLAIN_WINDOW if operator.is_plain_tail else 1) * (1 if side else -1)
                assert not isinstance(inner.point, float)
                edges.insert(
                    len(edges) - 1 if side else 1,
                    Edge(mapped(step, Fraction(1), inner.point), is_given=False),
                )
        return anchored(first_panels(edges), breaks, self._wanted, self.deepest, operator.is_plain_tail)
