"""The paper's Nyström interpolants. From the values a at the nodes of one rule,

    f(y) = g(y) − Σ λ[s] k(x[s], y) a[s],

which is f^G or f*. From b at the Gauss nodes and c at their companions,

    f(y) = g(y) − θ1 Σ λ[s] k(x[s], y) b[s] − θ2 Σ λ*[s] k(x*[s], y) c[s].

That is f^[1] if b and c solve the block system; f^[2] = θ1 f^G + θ2 f* if each solves its own rule's system;
and f^[3], f^[4] or f^[5] if they come from an iteration. Use them inside ``system.active()``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.types import Array
from mpquad.equations.sides import DiscreteSide
from mpquad.errors import SingularError
from mpquad.operators.discrete import DiscreteOperator, Rows
from mpquad.solvers.blocks import GAUSS, PARTS, BlockSystem
from mpquad.solvers.direct import direct
from mpquad.solvers.method import Method, Solved
from mpquad.solvers.methods import solve_blocks

Values: TypeAlias = dict[int, Array]
"""At the nodes of each part."""


@dataclass(frozen=True)
class Interpolant:
    side: DiscreteSide
    blocks: BlockSystem
    solved: Solved

    @property
    def discrete(self) -> DiscreteOperator:
        return self.side.discrete

    @cached_property
    def _coefficients(self) -> dict[int, Array]:
        """a, or θ1 b and θ2 c."""
        own = self.solved.values
        if self.solved.is_mixture:
            own = {part: values * self.discrete.theta(part) for part, values in own.items()}
        if self.side.is_rough:
            own = {part: self.side.known[part] + own.get(part, 0) for part in PARTS}
        return own

    def integral(self, rows: Rows) -> Array:
        """The sums above, which stand for K f."""
        if rows not in self._integrals:
            self._integrals[rows] = reduce(
                np.add, (self.blocks.times(rows(part), own) for part, own in self._coefficients.items())
            )
        return self._integrals[rows].copy()

    @cached_property
    def _integrals(self) -> WeakKeyDictionary[Rows, Array]:
        """Values, errors and norms all ask for the same sums."""
        return WeakKeyDictionary()

    def size_of_terms(self, rows: Rows) -> Magnitudes:
        """Of those sums, which sets their rounding errors."""
        return magnitudes(
            reduce(np.add, (np.abs(rows(part)) @ np.abs(own) for part, own in self._coefficients.items()))
        )

    def at(self, y: Array, rows: Rows) -> Array:
        """f = g − K f."""
        return self.side.g.values(self.discrete.system, y) - self.integral(rows)

    def inside(self, points: Array) -> Array:
        """The same, with NaN where g has no value."""
        rows = self.discrete.rows_at(points)
        return self.side.g.attempt(self.discrete.system, points) - self.integral(rows)

    @property
    def inputs(self) -> list[Values]:
        """What the rows are applied to, and so what the panels have to resolve."""
        return [self.averaged.solved.values]

    @property
    def terms(self) -> Sequence[DiscreteOperator]:
        return self.discrete.terms

    def inputs_at(self, points: Array) -> list[Array]:
        """The last of those off the nodes, for each term of the operator."""
        return [self.inside(points)]

    @cached_property
    def partner(self) -> "Interpolant":
        """f^G for an averaged interpolant, and f^[1] for a simple one; or the solution for the defect."""
        if self.discrete.is_joint:
            solved = direct(self.blocks, lambda part: self._defect(self.discrete.rows_at_nodes(part)), PARTS)
        else:
            solved = direct(self.blocks, self.side, (GAUSS,) if self.solved.is_mixture else PARTS)
        if not solved.values:
            raise SingularError("the rule that gives the error estimate has a singular system; use another m")
        return replace(self, solved=solved)

    def _defect(self, rows: Rows) -> Array:
        return self.discrete.defect(rows, self.solved.values)

    @property
    def averaged(self) -> "Interpolant":
        return self if self.solved.is_mixture else self.partner

    def error(self, rows: Rows) -> Array:
        """The paper's estimate: the averaged interpolant minus the simple one."""
        if self.discrete.is_joint:
            return np.asarray(self.partner.integral(rows) - self._defect(rows))
        difference = self.partner.integral(rows) - self.integral(rows)
        return difference if self.solved.is_mixture else -difference

    def integral_at_nodes(self, part: int) -> Array:
        if self.discrete.is_joint:
            return np.asarray(self.side(part) - self.solved.values[part])
        return self.integral(self.discrete.rows_at_nodes(part))

    def error_at_nodes(self, part: int) -> Array:
        if self.discrete.is_joint:
            return -self.partner.solved.values[part]
        return self.error(self.discrete.rows_at_nodes(part))


def interpolants(sides: Sequence[DiscreteSide], method: Method) -> list[Interpolant]:
    """For right sides on one mesh, which share their factorisations."""
    blocks = BlockSystem(sides[0].discrete)
    return [Interpolant(side, blocks, solve_blocks(blocks, side, method)) for side in sides]
