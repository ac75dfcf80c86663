"""Product integration for a kernel k(x − y) on a mesh of slots, where the matrix is block Toeplitz.

It is never formed: one column of blocks, and the rows and columns of the other panels, stand for it.
Use it inside ``system.active()``.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.matrices import product
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS, Values, joined
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite
from mpquad.inputs.functions import Function
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.kernels.support import Window
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.product.graded_mesh import GradedMesh
from mpquad.operators.discretisations.product.places import Places, checked_points
from mpquad.operators.discretisations.product.slot_columns import SlotColumns
from mpquad.operators.discretisations.product.slot_points import FarField, RowsInSlots
from mpquad.operators.discretisations.product.strips import Strip, rows_of
from mpquad.operators.discretisations.rows import Columns, Rows
from mpquad.solvers.bordered import Bordered
from mpquad.solvers.toeplitz import Toeplitz
from mpquad.tuning import Repeating


class RepeatingIntegration(Discretisation):
    has_simple_rules = False

    def __init__(
        self, operator: IntegralOperator, mesh: GradedMesh, structure: Structure, data: Sequence[Function]
    ) -> None:
        super().__init__(operator, mesh, structure)
        self._strips = SlotColumns(operator, mesh, self.lines, data)

    @property
    def growths(self) -> list[float]:
        others = self._strips.others
        return [others[k].growth if k in others else 0.0 for k in range(len(self.mesh.panels))]

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        def whole(chosen: Array) -> Rows:
            return self._whole_rows(y[chosen], None if exact is None else [exact[k] for k in chosen.tolist()])

        return RowsInSlots(self.columns, self._strips, self._far_field, (y, exact), whole)

    def _rows_at_probes(self, window: Window, y: Array) -> Rows:
        return self._whole_rows(y, None)

    def _whole_rows(self, y: Array, exact: Sequence[Finite] | None) -> Rows:
        places = Places.of(y, exact, [*self._strips.origins_for(y), *self.mesh.on_edges(exact)], self.system)
        return rows_of(self._strips.at(places, checked_points(len(y))), self.columns)

    @cached_property
    def _far_field(self) -> FarField:
        return FarField(self.bordered, list(self._at_nodes.near_changes.blocks))

    def _rows_at_nodes(self, part: int) -> Rows:
        return _OfPart(self.columns, self._at_nodes, part)

    @property
    def bordered(self) -> Bordered:
        return self._at_nodes.matrix

    @cached_property
    def _at_nodes(self) -> "_AtNodes":
        strips, is_even = self._strips, self.structure.mirror is not None
        reach = max(strips.cell_of.values())
        diagonals = range(0 if is_even or self.operator.is_causal else -reach, reach + 1)
        blocks = strips.between_slots(diagonals, strips.nodes)
        count = len(blocks[0].entries)
        turned = np.roll(np.arange(count)[::-1], count // 2)
        blocks |= {-d: own.chosen(turned, turned) for d, own in blocks.items() if d and is_even}
        border = {
            k: (rows_of(strips.at_nodes_of(k), self.columns), strips.in_slots(k)) for k in strips.others
        }
        return _AtNodes(self.columns, strips.cell_of, blocks, border)


class _AtNodes(Rows):
    """Of both parts."""

    def __init__(
        self,
        columns: Columns,
        cell_of: Mapping[int, int],
        blocks: Mapping[int, Strip],
        border: Mapping[int, tuple[Rows, Strip]],
    ) -> None:
        system, theta = columns.mesh.system, np.concatenate([columns.theta(part) for part in PARTS])
        toeplitz = Toeplitz({d: own.entries for d, own in blocks.items()}, system)
        dense = {k: (rows[GAUSS], rows[COMPANION], own.entries) for k, (rows, own) in border.items()}
        self.matrix = matrix = Bordered(system, columns.places, cell_of, theta, toeplitz, dense)
        super().__init__(columns, lambda part: columns.split(matrix.entries().T)[part].T)
        self._slots, self._blocks, self._border = list(cell_of), blocks, border
        self._signs = np.concatenate([np.full(len(columns.theta(part)), part - 0.5) for part in PARTS])

    def times(self, coefficients: Values) -> Array:
        return self.matrix.times(joined(coefficients))

    @cached_property
    def near_changes(self) -> Toeplitz:
        signs, changes = self._signs[self.matrix.in_slots[0]], {}
        for d, own in self._blocks.items():
            if d == 0 or own.is_near.any():
                changes[d] = own.entries * 0
                changes[d][own.is_near] = own.near_changes(signs)
        return Toeplitz(changes, self.matrix.system)

    def _defect(self, values: Values) -> Array:
        """As if all rows were far ones; and then what the near ones change."""
        matrix, whole = self.matrix, joined(values)
        defect = matrix.times(whole * self._signs)
        defect[matrix.in_slots] += self.near_changes.times(matrix.on_grid(whole))[matrix.cells]
        for k, (rows, strip) in self._border.items():
            own, near = matrix.stages[k], matrix.in_slots.ravel()[strip.is_near]
            defect[near] += product(strip.near_changes(self._signs[own]), whole[own, None])[:, 0]
            defect[own] = rows.defect(values)
        return matrix.system.settled(defect)

    def largest(self, values: Values, u: Magnitudes, is_defect: bool) -> Magnitudes:
        """They just steer the refinement, so for a slot the near blocks and the largest ones suffice."""
        matrix, whole, found = self.matrix, joined(values), np.full(len(self.matrix.stages), -np.inf)
        terms = whole * (self._signs if is_defect else self._signs + 0.5)

        def sizes(strip: Strip, columns: Array) -> Array:
            sums = product(strip.entries, terms[columns])
            if is_defect and strip.is_near.any():
                sums[strip.is_near] = product(strip.defects, whole[columns])
            return magnitudes(sums).log2.T

        weights = np.full((2 * matrix.cells[-1] + 2, matrix.in_slots.shape[1]), -np.inf)
        weights[matrix.cells] = u.log2[matrix.in_slots]
        for d in {*self.near_changes.blocks, *list(matrix.toeplitz.blocks)[: Repeating.WEIGHTY_BLOCKS]}:
            own = sizes(self._blocks[d], matrix.in_slots.T) + weights[matrix.cells + d]
            found[self._slots] = np.maximum(found[self._slots], own.max(axis=1))
        for k, (rows, strip) in self._border.items():
            own = sizes(strip, matrix.stages[k][:, None]) + weights[matrix.cells].ravel()
            of_rows = (rows.largest_defects if is_defect else rows.largest_sums)(values, u[matrix.stages[k]])
            found[k] = max(found[k], own.max())
            found = np.maximum(found, of_rows.log2)
        return Magnitudes(found)


class _OfPart(Rows):
    def __init__(self, columns: Columns, whole: _AtNodes, part: int) -> None:
        self._whole, count = whole, len(columns.theta(GAUSS))
        self._own = own = (np.arange(len(whole.matrix.theta)) >= count) == part
        super().__init__(columns, lambda j: whole[j][own])

    def times(self, coefficients: Values) -> Array:
        return np.asarray(self._whole.apply(coefficients)[self._own])

    def _defect(self, values: Values) -> Array:
        return np.asarray(self._whole.defect(values)[self._own])

    def _defects(self, values: Values) -> list[Array]:
        raise NotImplementedError("they would fill a dense matrix")

    def largest_defects(self, values: Values, u: Magnitudes) -> Magnitudes:
        return self._whole.largest(values, self._among_all(u), True)

    def largest_sums(self, values: Values, u: Magnitudes) -> Magnitudes:
        return self._whole.largest(values, self._among_all(u), False)

    def _among_all(self, u: Magnitudes) -> Magnitudes:
        return u[np.cumsum(self._own).clip(1) - 1].where(self._own)
