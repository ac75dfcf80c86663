"""An operator on a mesh. The same rows give its matrix, at the nodes, and the interpolant, at any y.

Everything is computed when it is needed, and once. Use it inside ``system.active()``.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes
from mpquad.arithmetic.parts import PARTS, Values
from mpquad.arithmetic.scalars import as_balls, as_doubles, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.kernels.support import Window
from mpquad.meshes.mesh import Mesh
from mpquad.operators.discretisations.rows import Columns, Rows
from mpquad.solvers.bordered import Bordered


class Discretisation(ABC):
    """It is what the solvers take as ``Blocks``."""

    has_simple_rules = True
    """Whether each part is a rule by itself, as in the paper."""

    def __init__(self, operator: IntegralOperator, mesh: Mesh, structure: Structure) -> None:
        self.operator, self.mesh, self.system, self.structure = operator, mesh, mesh.system, structure
        self.lines = structure.lines
        self.columns = Columns(mesh, len(operator.kernel.entries[0]))
        self.rows_at_nodes, self.u = cache(self._rows_at_nodes), cache(self._u)
        self._at_probes: dict[tuple[Window, int], Rows] = {}

    @abstractmethod
    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        """``exact`` are the same points before rounding."""

    @abstractmethod
    def _rows_at_nodes(self, part: int) -> Rows: ...

    def rows_at_probes(self, window: Window, y: Array) -> Rows:
        if (window, len(y)) not in self._at_probes:
            self._at_probes[window, len(y)] = self._rows_at_probes(window, y)
        return self._at_probes[window, len(y)]

    def _rows_at_probes(self, window: Window, y: Array) -> Rows:
        return self.rows_at(y)

    def apply(self, values: Values) -> Values:
        """K f at the nodes."""
        coefficients = self.columns.weighted(values)
        return {part: self.times(part, coefficients) for part in PARTS}

    @property
    def entries(self) -> "Sequence[Sequence[Discretisation]]":
        """It as a matrix of operators."""
        return [[self]]

    def row(self, index: int) -> "Discretisation":
        """The operator that gives one component."""
        return self

    @property
    def growths(self) -> list[float]:
        """For each panel, the power of the offset that f is taken to follow there, beside a polynomial."""
        return [0.0] * len(self.mesh.panels)

    @property
    def rest(self) -> "Discretisation":
        """For one kernel: without the atoms of a mixed measure."""
        return self

    def kinks(self, part: int) -> list[Finite]:
        """Those that the nodes leave in the interpolant."""
        if self.lines or not self.operator.kernel.has_kink:
            return []
        exact = self.mesh.panels[-1].nodes(part).exact
        return list(exact or map(to_fraction, as_balls(self.mesh.nodes(part))))

    @property
    def components(self) -> int:
        return self.columns.count

    def block(self, row_part: int, part: int) -> Array:
        return self.rows_at_nodes(row_part)[part]

    def times(self, row_part: int, coefficients: Values) -> Array:
        return self.rows_at_nodes(row_part).times(coefficients)

    @property
    def bordered(self) -> Bordered | None:
        return None

    def own_blocks(self) -> list[Array]:
        """Of each panel with itself, with θ, in doubles. Equal ones may be the same array."""
        if self.bordered:
            return self.bordered.in_doubles.diagonal()

        def block(own: Sequence[slice | Array], i: int, j: int) -> Array:
            return as_doubles(self.block(i, j)[own[i]][:, own[j]]) * as_doubles(self.theta(j)[own[j]])

        panels = zip(*map(self.columns.of_panels, PARTS))
        return [np.block([[block(own, i, j) for j in PARTS] for i in PARTS]) for own in panels]

    def theta(self, part: int) -> Array:
        return self.columns.theta(part)

    @property
    def is_scaled(self) -> bool:
        return self.mesh.is_scaled

    def scale(self, part: int) -> Magnitudes:
        return self.mesh.scale(part)

    def _u(self, part: int) -> Magnitudes:
        return self.operator.u_at_nodes(self.system, self.mesh.nodes(part), self.mesh.weights(part))

    @property
    def stages(self) -> list[Array] | None:
        return self.columns.places if self.operator.is_causal else None
