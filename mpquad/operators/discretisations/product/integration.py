"""An operator under product integration: the columns of all panels, side by side.

They are costly. So those of a panel that an earlier mesh had are kept, and on a mesh that is its own mirror
image, the second half is copied from the first.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.parts import GAUSS, PARTS, slices
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite
from mpquad.inputs.functions import Function
from mpquad.kernels.mirrors import is_mirrored
from mpquad.kernels.offsets import Local
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.meshes.panel_rules import SizedPanel
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.product.graded_mesh import GradedMesh
from mpquad.operators.discretisations.product.panel import ProductPanel
from mpquad.operators.discretisations.product.places import Places, checked_nodes, checked_points
from mpquad.operators.discretisations.product.strips import Strip, rows_of
from mpquad.operators.discretisations.rows import Rows


class ProductIntegration(Discretisation):
    def __init__(
        self,
        operator: IntegralOperator,
        mesh: GradedMesh,
        structure: Structure,
        data: Sequence[Function],
        is_joint: bool,
        earlier: Discretisation | None,
    ) -> None:
        super().__init__(operator, mesh, structure)
        self.has_simple_rules, system = not is_joint, mesh.system
        kernel = Local(operator.scalar.function, system, operator.measure.ends, self.lines)
        self._rules = {SizedPanel(rules.panel, rules.m): rules for rules in mesh.panels}
        self._earlier: ProductIntegration | None = None
        if isinstance(earlier, ProductIntegration) and earlier.system == system:
            self._earlier = earlier
        known = self._earlier._panels if self._earlier else {}
        self._panels: dict[SizedPanel, ProductPanel] = {
            sized: known.get(sized)
            or ProductPanel(operator, rules, kernel, self.lines, mesh.growth(data, rules), system, is_joint)
            for sized, rules in self._rules.items()
        }
        self._mirror = None if any(self.growths) else structure.mirror
        self._origins = list(dict.fromkeys(panel.origin for panel in self._panels.values()))

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        places = Places.of(y, exact, [*self._origins, *self.mesh.on_edges(exact)], self.system)
        strips = self._strips(lambda sized: self._panels[sized].rows_at(places, checked_points(len(y))))
        return rows_of(list(strips.values()), self.columns, not self.has_simple_rules)

    def _rows_at_nodes(self, part: int) -> Rows:
        rows = slices(len(self.mesh.nodes(own)) for own in PARTS)[part]
        strips = [strip.chosen(rows) for strip in self._at_nodes.values()]
        return rows_of(strips, self.columns, not self.has_simple_rules)

    @property
    def growths(self) -> list[float]:
        return [panel.growth for panel in self._panels.values()]

    def _u(self, part: int) -> Magnitudes:
        """Nodes crowd so closely at an end that u is checked for its sign and zeros further inside."""
        operator = self.operator
        if operator.u is None or not operator.measure.is_bounded:
            return super()._u(part)
        operator.u_at_nodes(self.system, operator.support.central_nodes(self.system), np.ones(1))
        return magnitudes(self.mesh.values(operator.u, part))

    @cached_property
    def _columns(self) -> list[dict[SizedPanel, slice]]:
        return [dict(zip(self._rules, self.mesh.columns(part))) for part in PARTS]

    @cached_property
    def _at_nodes(self) -> dict[SizedPanel, Strip]:
        offsets = [rules.offsets(part) for part in PARTS for rules in self._rules.values()]
        indices = [self._origins.index(panel.origin) for _ in PARTS for panel in self._panels.values()]
        places = Places(self._origins, np.repeat(indices, list(map(len, offsets))), np.concatenate(offsets))
        checked = checked_nodes(len(places.offsets))
        earlier, self._earlier = self._earlier, None
        before = np.concatenate([earlier._rows_of(*each) for each in self._counts()] if earlier else [[0]])
        is_new = before < 0

        def rows(sized: SizedPanel) -> Strip:
            if earlier is None or sized not in earlier._panels:
                return self._panels[sized].rows_at(places, checked)
            old = earlier._at_nodes[sized]
            fresh = self._panels[sized].rows_at(places.chosen(is_new), checked[is_new])
            source = np.where(is_new, np.cumsum(is_new) - 1 + len(old.entries), before)
            return Strip.stacked([old, fresh]).chosen(source)

        return self._strips(self._mirrored(rows))

    def _mirrored(self, of_panel: Callable[[SizedPanel], Strip]) -> Callable[[SizedPanel], Strip]:
        """The same columns; those of the second half come from the first, if all is symmetric."""
        mesh, counts = list(self._panels), [count for _, _, count in self._counts()]
        gauss, companion = counts[: len(mesh)], counts[len(mesh) :]
        if gauss != gauss[::-1] or companion != companion[::-1] or not is_mirrored(mesh, self._mirror):
            return of_panel
        images, known = dict(zip(mesh, mesh[::-1])), dict[SizedPanel, Strip]()
        rows = np.roll(np.arange(sum(counts))[::-1], sum(gauss))

        def columns(sized: SizedPanel) -> Strip:
            if image := known.get(images[sized]):
                turned = np.roll(np.arange(image.entries.shape[1])[::-1], gauss[mesh.index(sized)])
                return image.chosen(rows, turned)
            return known.setdefault(sized, of_panel(sized))

        return columns

    def _counts(self) -> list[tuple[int, SizedPanel, int]]:
        return [
            (part, sized, own.stop - own.start)
            for part in PARTS
            for sized, own in self._columns[part].items()
        ]

    def _rows_of(self, part: int, sized: SizedPanel, count: int) -> Array:
        """Those of a panel's nodes; -1 if it is not in this mesh."""
        if sized not in self._panels:
            return np.full(count, -1)
        start = self._columns[part][sized].start + part * len(self.mesh.nodes(GAUSS))
        return np.arange(start, start + count)

    def _strips(self, of_panel: Callable[[SizedPanel], Strip]) -> dict[SizedPanel, Strip]:
        strips = {}
        for index, sized in enumerate(self._panels):
            progress.report(
                f"kernel integrals over {len(self._panels)} panels: {index / len(self._panels):.0%}"
            )
            strips[sized] = of_panel(sized)
        return strips
