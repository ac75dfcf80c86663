"""A mesh whose panels crowd towards singular points, and hold their nodes as offsets from those.

A function on it is a piecewise polynomial: on each panel, the one through its values at all 2m + 1 nodes.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitudes
from mpquad.arithmetic.parts import COMPANION, PARTS, Values
from mpquad.arithmetic.scalars import as_balls
from mpquad.arithmetic.types import Array
from mpquad.inputs.functions import Function
from mpquad.kernels.offsets import Local
from mpquad.meshes.maps import is_curved, origin_of, rooted_side
from mpquad.meshes.mesh import Mesh
from mpquad.meshes.panel_rules import PanelRules
from mpquad.meshes.panels import Edge
from mpquad.tuning import Products


class GradedMesh(Mesh):
    def inner_nodes(self, part: int) -> Array:
        if not self.system.is_float:
            return self.nodes(part)
        low, high = map(float, self.measure.ends)
        return np.clip(self.nodes(part), np.nextafter(low, high), np.nextafter(high, low))

    @property
    def cuts(self) -> list[Edge]:
        """The integrator grades towards a singular point by itself."""
        return []

    def finest_bits(self, wanted: int) -> int:
        """Auxiliary rules are made for the working precision."""
        return wanted if self.system.is_float else self.system.bits

    @cached_property
    def is_scaled(self) -> bool:
        """On a finite interval, weights are small because the panels are."""
        return not (self.measure.is_bounded or self.has_endless_mass)

    @cached_property
    def _locals(self) -> dict[int, Local]:
        return {}

    def _local(self, function: Function) -> Local:
        if id(function) not in self._locals:
            self._locals[id(function)] = Local(function, self.system, self.measure.ends)
        return self._locals[id(function)]

    def on_panel(self, function: Function, part: int, rules: PanelRules) -> Array:
        return self._local(function).values(origin_of(rules.panel), rules.offsets(part))

    def growth(self, data: Sequence[Function], rules: PanelRules) -> float:
        """A curved panel spans so many octaves that an unbounded f is lost in its own largest value."""

        def growth_of(function: Function) -> float:
            ends = rules.offsets(COMPANION)[[0, -1]]
            values = self._local(function).values(origin_of(rules.panel), ends)
            sizes, distances = magnitudes(values).at_least(Magnitude.ONE).log2, magnitudes(ends).log2
            rise, octaves = float(sizes[1] - sizes[0]), float(distances[1] - distances[0])
            is_steep = rise * octaves < 0 and abs(rise) > Products.SPARE_BITS / 2
            return max(rise / octaves, -1) if is_steep else 0.0

        spans_octaves = is_curved(rules.panel) and rooted_side(rules.panel) is None
        return min(map(growth_of, data), default=0.0) if spans_octaves else 0.0

    def function_of(self, values: Values) -> Callable[[Array], Array]:
        return self.polynomials_through(values)

    def carried_to(
        self, other: Mesh, part: int, at_nodes: Callable[[int], Array], anywhere: Callable[[Array], Array]
    ) -> Array:
        polynomial = self._piecewise({own: at_nodes(own) for own in PARTS})
        offsets = (self.system.vector(as_balls(rules.offsets(part))) for rules in other.panels)
        return np.concatenate(
            [polynomial(origin_of(rules.panel), x) for rules, x in zip(other.panels, offsets)]
        )
