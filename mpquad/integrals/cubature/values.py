"""The values of an integrand on a grid in a cell, for rules that estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import magnitudes
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import midpoints
from mpquad.arithmetic.types import Array
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import in_doubles
from mpquad.inputs.functions import Function
from mpquad.inputs.text import Formula
from mpquad.integrals.cubature.cells import Cell
from mpquad.integrals.cubature.monomials import AXES
from mpquad.tuning import GUARD_BITS, Raising

_radii = np.frompyfunc(lambda ball: ball.rad() if ball.is_finite() else arb("inf"), 1, 1)


def balls_of(node: Node, nodes: Sequence[Array]) -> Array:
    return Formula(node, "the integrand", "", names=AXES).balls(*nodes)


def text_values(node: Node, nodes: Sequence[Array], weights: Sequence[Array]) -> Array:
    """Terms that have cancelled next to a face are computed again, with more bits."""
    values, bits, extra = balls_of(node, nodes), current_bits(), 0
    shares = sum(magnitudes(each).log2 for each in weights)
    while extra < Raising.MOST_FORMULA_BITS:
        radii, sizes = magnitudes(_radii(values)).log2, magnitudes(values).log2
        known = (sizes + shares)[radii < sizes - 1].max(initial=-np.inf)
        if not (blurred := radii + shares > known - bits + GUARD_BITS // 2).any():
            break
        extra = 3 * extra or 2 * bits
        with working(bits + extra):
            values[blurred] = balls_of(
                node, [midpoints(each[blurred]) for each in np.broadcast_arrays(*nodes)]
            )
        if not any(value.is_finite() for value in values[blurred][:8]) and extra > 16 * bits - 4 * np.min(
            shares
        ):
            break
    return values


@dataclass(frozen=True)
class Called:
    """A callable, times the cell's formula."""

    function: Function
    cell: Cell
    in_doubles: bool

    def __call__(self, nodes: Sequence[Array], weights: Sequence[Array]) -> Array:
        if self.in_doubles:
            at = dict(zip(AXES, nodes))
            grid = np.broadcast_arrays(*(in_doubles(each, at) for each in self.cell.coordinates), *nodes)
            values = self.function.doubles(*grid[: len(nodes)])
            if self.cell.node.equals(1):
                return values
            return np.where(values == 0, 0, values * in_doubles(self.cell.node, at))
        depth = sum(max(-magnitudes(each).log2.min(), 0) for each in weights if each.size > 1)
        with working(current_bits() + int(depth) * (depth > GUARD_BITS)):
            points = [balls_of(each, [midpoints(axis) for axis in nodes]) for each in self.cell.coordinates]
            return np.asarray(self.function.balls(*points) * balls_of(self.cell.node, nodes))
