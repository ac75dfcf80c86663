"""The paper's interpolants of (I + K) f = g. From the values a at the nodes of one rule,

    f(y) = g(y) − Σ λ[s] k(x[s], y) a[s],

which is f^G or f*. With b at the Gauss nodes and c at their companions as the operand, it is f^[1] if those
solve the block system; f^[2] = θ1 f^G + θ2 f* if each solves its own rule's system; and f^[3], f^[4] or f^[5]
if they come from an iteration.

The paper's estimate is the averaged interpolant minus a simple one. That is the e of ``interpolant`` with
δ = a − b. Use it inside ``system.active()``.
"""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mpquad.arithmetic.parts import GAUSS, PARTS, Values, unstacked
from mpquad.arithmetic.types import Array
from mpquad.errors import SingularError
from mpquad.inputs.functions import Function
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.interpolants.interpolant import Estimate, Interpolant, Smooth
from mpquad.operators.interpolants.sides import DiscreteSide, RoughSide
from mpquad.solvers.balancing import balanced
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.direct import direct
from mpquad.solvers.method import Method, Solved
from mpquad.solvers.methods import solve_blocks


def interpolants(
    discrete: Discretisation,
    groups: Sequence[Sequence[Function]],
    method: Method,
    rough: Container[Function] = (),
) -> list[Interpolant]:
    """One for each function of each right side, with shared factors. ``rough`` ones enter by moments."""
    sides = [
        [(RoughSide if g in rough else DiscreteSide)(discrete.row(k), g) for k, g in enumerate(group)]
        for group in groups
    ]
    blocks = balanced(discrete, lambda k: [group[k](GAUSS) for group in sides])
    return [each for group in sides for each in _LinearSystem(discrete, blocks, group).solve(method)]


class _LinearSystem:
    """For one right side, which has a function for each component."""

    def __init__(self, discrete: Discretisation, blocks: BlockSystem, sides: Sequence[DiscreteSide]) -> None:
        self._discrete, self._blocks, self._sides = discrete, blocks, sides

    def solve(self, method: Method) -> list[Interpolant]:
        return self._interpolants(solve_blocks(self._blocks, self._g, method))

    def _g(self, part: int) -> Array:
        return np.concatenate([side(part) for side in self._sides])

    def _interpolants(self, solved: Solved) -> list[Interpolant]:
        own = self._discrete.columns.weighted(solved.values) if solved.is_mixture else solved.values
        coefficients, estimate = self._sides[0].with_moments(own), cache(lambda: self._estimate(solved))
        made: list[Interpolant] = [
            Interpolant(
                side,
                self._blocks,
                replace(solved, values=f),
                coefficients,
                lambda x, exact: [each.inside(x, exact) for each in made],
                estimate,
            )
            for side, f in zip(self._sides, unstacked(solved.values, len(self._sides)))
        ]
        return made

    def _estimate(self, solved: Solved) -> Estimate:
        averaged, other, change = (
            self._by_simple_rule if self._discrete.has_simple_rules else self._by_defect
        )(solved)
        made, first = self._interpolants(averaged), self._sides[0]

        def unknowns_at(points: Array, panels: Array) -> list[Array]:
            return [
                each.side.stand_in(points, panels) - each.integral(each.discrete.rows_at(points))
                for each in made
            ]

        smooth = Smooth(first.with_stand_ins(averaged.values), unknowns_at)
        # Where each part interpolates across a line by itself, averaging removes but half of the Gauss error.
        gain = 2 if self._discrete.lines and self._discrete.has_simple_rules else 1
        return Estimate(averaged.values, smooth, other, change, gain, first.ramps)

    def _by_simple_rule(self, solved: Solved) -> tuple[Solved, Solved, Values]:
        other = _regular(direct(self._blocks, self._g, (GAUSS,) if solved.is_mixture else PARTS))
        averaged, simple = (solved, other) if solved.is_mixture else (other, solved)
        return averaged, other, {**simple.values, GAUSS: simple.values.get(GAUSS, 0) - averaged.values[GAUSS]}

    def _by_defect(self, solved: Solved) -> tuple[Solved, Solved, Values]:
        """(I + K) δ = defect, since there is no simple rule to compare with."""
        rows = self._discrete.rows_at_nodes
        other = _regular(direct(self._blocks, lambda part: rows(part).defect(solved.values), PARTS, True))
        return solved, other, self._discrete.columns.weighted(other.values)


def _regular(solved: Solved) -> Solved:
    if not solved.values:
        raise SingularError("the rule that gives the error estimate has a singular system; use another m")
    return solved
