"""A measure with atoms beside the rest of it. Its mesh ends in a panel that holds them.

The rest is discretised as if there were none. A node that lies on an atom has an unknown of its own.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes
from mpquad.arithmetic.parts import COMPANION, Values
from mpquad.arithmetic.scalars import as_balls, objects, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, mapped
from mpquad.inputs.functions import Function
from mpquad.meshes.maps import origin_of
from mpquad.meshes.mesh import Mesh
from mpquad.meshes.panel_rules import PanelRules
from mpquad.meshes.panels import Edge
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.rows import Rows, StackedRows


class MixedMesh(Mesh):
    """Its ``measure`` is that of the ``rest``."""

    def __init__(self, rest: Mesh, atoms: Mesh) -> None:
        super().__init__([], rest.measure, rest.system)
        self._rest, self.atoms = rest, atoms
        self.panels += [*rest.panels, *atoms.panels]

    @property
    def rest(self) -> Mesh:
        return self._rest

    def inner_nodes(self, part: int) -> Array:
        return np.concatenate([self.rest.inner_nodes(part), self.atoms.nodes(part)])

    @property
    def cuts(self) -> list[Edge]:
        return self.rest.cuts

    def finest_bits(self, wanted: int) -> int:
        return self.rest.finest_bits(wanted)

    def on_panel(self, function: Function, part: int, rules: PanelRules) -> Array:
        return (self.atoms if rules is self.panels[-1] else self.rest).on_panel(function, part, rules)

    def _on_rest(self, values: Values) -> Values:
        return {part: own[: len(self.rest.nodes(part))] for part, own in values.items()}

    def polynomials_through(self, values: Values) -> Callable[[Array], Array]:
        return self.rest.polynomials_through(self._on_rest(values))

    def function_of(self, values: Values) -> Callable[[Array], Array]:
        between = self.rest.function_of(self._on_rest(values))
        on_atoms = values[COMPANION][len(self.rest.nodes(COMPANION)) :]

        def at(x: Array) -> Array:
            found = between(x).astype(on_atoms.dtype)
            points, atoms = np.nonzero(x[:, None] == self.atoms.nodes(COMPANION))
            found[points] = on_atoms[atoms]
            return np.asarray(found)

        return at

    @cached_property
    def is_scaled(self) -> bool:
        return self.rest.is_scaled or self.atoms.is_scaled

    def _scale(self, part: int) -> Magnitudes:
        return Magnitudes(np.concatenate([own.scale(part).log2 for own in (self.rest, self.atoms)]))


class Mixed(Discretisation):
    def __init__(self, mesh: MixedMesh, rest: Discretisation, atoms: Discretisation) -> None:
        super().__init__(atoms.operator, mesh, rest.structure)
        self._rest, self._atoms, self.has_simple_rules = rest, atoms, rest.has_simple_rules
        self._at_atoms: dict[int, Rows] = {}

    @property
    def rest(self) -> Discretisation:
        return self._rest

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        return self._stacked([[own.rows_at(y, exact) for own in (self._rest, self._atoms)]])

    def _rows_at_nodes(self, part: int) -> Rows:
        mesh, atoms = self._rest.mesh, self._atoms.mesh.panels[0].nodes(part)
        if len(atoms.x) not in self._at_atoms:  # both parts may have all of them
            self._at_atoms[len(atoms.x)] = self._rest.rows_at(atoms.x, atoms.exact)
        # Next to a singular point, nodes differ from it by less than rounding shows.
        nodes = objects(
            mapped(to_fraction(offset), Fraction(1), origin_of(rules.panel))
            for rules in mesh.panels
            for offset in as_balls(rules.offsets(part))
        )
        return self._stacked(
            [
                [self._rest.rows_at_nodes(part), self._atoms.rows_at(mesh.inner_nodes(part), list(nodes))],
                [self._at_atoms[len(atoms.x)], self._atoms.rows_at_nodes(part)],
            ]
        )

    def _stacked(self, grid: list[list[Rows]]) -> Rows:
        return StackedRows(self.columns, grid)

    @property
    def growths(self) -> list[float]:
        return [*self._rest.growths, 0.0]

    def kinks(self, part: int) -> list[Finite]:
        return self._rest.kinks(part) + self._atoms.kinks(part)

    def _u(self, part: int) -> Magnitudes:
        return Magnitudes(np.concatenate([own.u(part).log2 for own in (self._rest, self._atoms)]))
