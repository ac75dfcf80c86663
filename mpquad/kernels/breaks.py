"""The points at which a solution is not smooth, as far as the kernel and the data tell.

They are the ends and breaks of the data, the corners at which the kernel is singular, and their images: a
line passes a break of the solution at x on to y = (x - b) / a, and so on. Next to such a point the solution
has a boundary layer as narrow as the kernel's peak, and is singular if the kernel is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.formulas import tree
from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.bivariate.rectangles import may_vanish_on_diagonal
from mpquad.formulas.bounds.ranges import as_ball, range_of, spanned
from mpquad.formulas.functions.library import PIECEWISE
from mpquad.formulas.series.scales import NoExpansion
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import (
    Constant,
    End,
    Exact,
    Finite,
    as_node,
    ball_of,
    compare,
)
from mpquad.formulas.values.evaluation import ball_at
from mpquad.kernels.diagonal import is_quotient
from mpquad.kernels.kernel import ScalarKernel
from mpquad.kernels.lines import Line
from mpquad.meshes.covers.end_integrals import Approached, power_at
from mpquad.meshes.domains import Domain
from mpquad.meshes.panels import Edge

_ASIDE = Fraction(7, 16)  # any share would do that is special for no usual kernel


@dataclass(frozen=True)
class Layer:
    """What the solution does on one side of a point."""

    order: float = math.inf
    """A cap of width h errs by about h to this power; infinite where the solution is analytic."""
    width: Magnitude = Magnitude.INFINITE

    def __or__(self, other: "Layer") -> "Layer":
        return Layer(min(self.order, other.order), min(self.width, other.width))


@dataclass(frozen=True)
class Break:
    edge: Edge
    layers: tuple[Layer, Layer]
    """Below and above it."""

    @property
    def point(self) -> Finite:
        assert not isinstance(self.edge.point, float)
        return self.edge.point

    @property
    def is_singular(self) -> bool:
        return any(math.isfinite(layer.order) for layer in self.layers)

    def __or__(self, other: "Break") -> "Break":
        return Break(self.edge, (self.layers[0] | other.layers[0], self.layers[1] | other.layers[1]))


def _is_singular_at(node: Node, point: Finite, side: int) -> bool:
    """Whether a formula in x is no analytic function on one side of a point."""
    with working(ROUGH_BITS):
        around = spanned(ball_of(point))
        parts = [part for part in node.walk() if part.op not in PIECEWISE and part.variables]
        if not any(
            as_ball(range_of(b, x=around)).contains(0) for part in parts for b in break_expressions(part)
        ):
            return False
    try:
        return power_at(node, Approached(point, side)) is not None
    except NoExpansion:
        return True


def with_images(
    breaks: list[Break], lines: Sequence[Line], ends: tuple[End, End], most: int
) -> tuple[list[Break], bool]:
    """All that the lines make of them, generation by generation; and whether ``most`` were enough."""
    found, waiting = list(breaks), list(range(len(breaks)))
    while waiting:
        source = found[waiting.pop(0)]
        for line in lines:
            point = line.y_at(source.point)
            if (
                not (line.breaks or line.width.is_finite)
                or compare(point, ends[0]) < 0
                or compare(point, ends[1]) > 0
            ):
                continue
            image = Break(Edge(point), (_passed_on(source, line, -1), _passed_on(source, line, 1)))
            index = next((k for k, each in enumerate(found) if not compare(each.point, point)), len(found))
            if index == len(found):
                if index >= most:
                    return found, False
                found.append(image)
                waiting.append(index)
            else:
                found[index] |= image
    return found, True


def _passed_on(source: Break, line: Line, side: int) -> Layer:
    turn = side * compare(line.slope, 0)
    power, exponent = line.power(-turn), float(source.edge.exponent)
    order = source.layers[turn > 0].order if line.breaks else math.inf
    if exponent % 1 and line.breaks:
        order = min(order, 1 + min(exponent, 0) + min(min(p or 0 for p in line.powers), 0))
    elif power is not None:
        order = min(order, 1 + power)
    return Layer(order, min(line.width, source.layers[turn > 0].width) / magnitude(ball_of(line.slope)))


def breaks_of(edges: Sequence[Edge], formulas: Sequence[Node], counts_measure: bool) -> list[Break]:
    """The given edges, singular where a formula is; and where the measure is, if that counts."""

    def layer(edge: Edge, point: Finite, side: int) -> Layer:
        if (edge is edges[0] and side < 0) or (edge is edges[-1] and side > 0):
            return Layer()
        exponent = float(edge.exponent)
        if (counts_measure and exponent % 1) or any(_is_singular_at(node, point, side) for node in formulas):
            return Layer(1 + min(exponent, 0.5))
        return Layer()

    return [
        Break(edge, (layer(edge, edge.point, -1), layer(edge, edge.point, 1)))
        for edge in edges
        if not isinstance(edge.point, float)
    ]


def corners_of(kernel: ScalarKernel, domain: Domain, bits: float) -> list[Break]:
    """The edges at which it is singular in x, in y, or as both approach."""
    node, parts = kernel.function.expression, kernel.parts_in_one_variable()
    if node is None or all(
        part.op in PIECEWISE or not break_expressions(part) for part in node.walk() if part.variables
    ):
        return []
    if _is_regular(node, domain):
        return []
    edges = domain.breaks(parts, bits)

    def approached(own: Break) -> Break:
        if len(node.variables) < 2 or not isinstance(own.point, Fraction | Constant):
            return own
        if _has_pole_at_corner(node, own.point):
            return own | Break(own.edge, (Layer(1.0), Layer(1.0)))
        slanted = node.substitute({"y": tree.X * _ASIDE + as_node(own.point) * (1 - _ASIDE)})
        return own | next(each for each in breaks_of(edges, [slanted], False) if each.edge is own.edge)

    return [each for each in map(approached, breaks_of(edges, parts, False)) if each.is_singular]


def _is_regular(node: Node, domain: Domain) -> bool:
    """Whether bounds keep all that could break away from 0, on the closed square."""
    ends = domain.left.point, domain.right.point
    if isinstance(ends[0], float) or isinstance(ends[1], float):
        return False
    box = spanned(ball_of(ends[0]), ball_of(ends[1]))
    switches = (b for part in node.walk() if part.variables for b in break_expressions(part))
    return not any(as_ball(range_of(b, x=box, y=box)).contains(0) for b in switches)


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
