"""The Nyström interpolant, which extends values at the nodes to any y:

    f(y) = g(y) − θ1 Σ λ[s] k(x[s], y) v[s] − θ2 Σ λ*[s] k(x*[s], y) v*[s].

The *operand* v is f itself in a linear equation, and all components in a system. Under a nonlinear kernel it
is a function of f, and for an eigenfunction it is −f / λ. The error is estimated as

    e(y) = (K δ)(y) − defect(y),

where δ is what the defect does to the operand. Use it inside ``system.active()``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes
from mpquad.arithmetic.parts import Values
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array, Scalar
from mpquad.formulas.values.constants import Finite
from mpquad.inputs.functions import Function
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.rows import Rows
from mpquad.operators.interpolants.sides import DiscreteSide
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.conditioning import rounding
from mpquad.solvers.method import Solved


@dataclass(frozen=True)
class Smooth:
    """Functions, one for each column of kernels, that have to be smooth up to the edges of each panel."""

    values: Values
    at: Callable[[Array, Array], list[Array]]
    """Off the nodes, from points and the indices of their panels."""


@dataclass(frozen=True)
class Estimate:
    operand: Values
    smooth: Smooth
    solved: Solved
    """The system that δ comes from."""
    change: Values = field(default_factory=dict)
    """δ, times θ."""
    gain: Scalar | int = 1
    """A factor that makes up for what δ leaves out."""
    others: Sequence[Values] = ()
    """Functions that the rows interpolate. The defect on the operand does not show their errors."""


@dataclass(frozen=True)
class Interpolant:
    side: DiscreteSide
    blocks: BlockSystem
    solved: Solved
    """With f at the nodes."""
    coefficients: Values
    """θ v."""
    operand_at: Callable[[Array, Sequence[Finite] | None], list[Array]]
    """v at any points, for each column of kernels. They may be given before their rounding too."""
    estimate: Callable[[], Estimate]
    """It may take another solve, and so waits until it is needed."""
    off_nodes: Callable[[Function], Function] = lambda kernel: kernel
    """For a kernel that is right at the nodes alone: the one that is right everywhere."""

    @property
    def discrete(self) -> Discretisation:
        return self.side.discrete

    @property
    def noise(self) -> Magnitude:
        """The error that the solver leaves in all values, however small they are."""
        floor = self.solved.floor
        return floor if floor.is_zero else floor * rounding(self.solved, self.discrete.system)

    def integral(self, rows: Rows) -> Array:
        """The sums above, which stand for K f."""
        return rows.apply(self.coefficients)

    def size_of_terms(self, rows: Rows) -> Magnitudes:
        return rows.size_of_terms(self.coefficients)

    def at(self, y: Array, rows: Rows) -> Array:
        return self.side.g.values(self.discrete.system, y) - self.integral(rows)

    def inside(self, points: Array, exact: Sequence[Finite] | None = None) -> Array:
        """The same, with NaN where g has no value."""
        g, system = self.side.g, self.discrete.system
        side = g.attempt(system, points) if exact is None else g.exactly(system, objects(exact))
        return side - self.integral(self.discrete.rows_at(points, exact))

    def error(self, rows: Rows) -> Array:
        estimate = self.estimate()
        carried = rows.apply(estimate.change) if estimate.change else 0
        return np.asarray((carried - rows.defect(estimate.operand)) * estimate.gain)
