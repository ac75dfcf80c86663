"""K f at points in slots, at a cost that does not grow with the mesh.

The nearby slots and the border give their rows. What the other slots add is smoother in y than f is in x, so
it comes from the polynomial through its values at the nodes. Use it inside ``system.active()``.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.parts import Values, joined
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite
from mpquad.operators.discretisations.product.slot_columns import SlotColumns
from mpquad.operators.discretisations.rows import Columns, Rows
from mpquad.solvers.bordered import Bordered
from mpquad.solvers.toeplitz import Toeplitz


class FarField:
    def __init__(self, matrix: Bordered, near: Sequence[int]) -> None:
        """``near`` are the diagonals that have rows near a line."""
        self.matrix, self._known = matrix, dict[int, tuple[Values, Array, Array, Magnitudes]]()
        self.diagonals = sorted({d + step for d in (0, *near) for step in (-1, 0, 1)})
        self._near = Toeplitz({d: matrix.toeplitz.block(d) for d in self.diagonals}, matrix.system)

    def of(self, coefficients: Values) -> tuple[Array, Array, Magnitudes]:
        """For each cell: the coefficients, the far sums at the nodes, and the size of their terms."""
        if id(coefficients) not in self._known:
            toeplitz, x = self.matrix.toeplitz, self.matrix.on_grid(joined(coefficients))
            far = self.matrix.system.settled(toeplitz.times(x, beside=self.matrix.gaps) - self._near.times(x))
            self._known[id(coefficients)] = coefficients, x, far, toeplitz.size_of_terms(x)
        return self._known[id(coefficients)][1:]


class RowsInSlots(Rows):
    """All but their sums come from the ``whole`` rows, as do those at points outside the slots."""

    def __init__(
        self,
        columns: Columns,
        strips: SlotColumns,
        field: FarField,
        points: tuple[Array, Sequence[Finite] | None],
        whole: Callable[[Array], Rows],
    ) -> None:
        """``whole`` takes the indices of some points."""
        self._all = cache(lambda: whole(np.arange(len(points[0]))))
        super().__init__(columns, lambda part: self._all()[part])
        self._source, self._field = strips, field
        self._inside, self._cells, self._offsets = strips.located(*points)
        self._outside = cache(lambda: whole(np.flatnonzero(~self._inside)))

    @cached_property
    def _nearby(self) -> tuple[dict[int, Array], dict[int, Array]]:
        """The entries by diagonals, and by the panels of the border."""
        strips, offsets = self._source, self._offsets
        slots = strips.between_slots(self._field.diagonals, offsets)
        border = {k: strips.in_cells(k, self._cells, offsets).entries for k in strips.others}
        return {d: own.entries for d, own in slots.items()}, border

    def _near_sums(self, coefficients: Values, of: Callable[[Array], Array]) -> Array:
        (slots, border), x, whole = self._nearby, self._field.of(coefficients)[0], joined(coefficients)
        sums = [of(entries) @ of(whole[self._field.matrix.stages[k]]) for k, entries in border.items()]
        for d, entries in slots.items():
            sources = self._cells - d
            is_there = (sources >= 0) & (sources < len(x))
            sums.append(of(entries * x[sources * is_there]).sum(axis=1) * is_there.astype(int))
        return np.asarray(sum(sums))

    def times(self, coefficients: Values) -> Array:
        if not self._inside.any():
            return self._all().times(coefficients)
        far = self._source.interpolation(self._offsets) * self._field.of(coefficients)[1][self._cells]
        sums = self._columns.mesh.system.settled(self._near_sums(coefficients, np.asarray) + far.sum(axis=1))
        return self._merged(sums, lambda rows: rows.times(coefficients))

    def size_of_terms(self, coefficients: Values) -> Magnitudes:
        if not self._inside.any():
            return self._all().size_of_terms(coefficients)
        sizes = magnitudes(self._near_sums(coefficients, np.abs)).at_least(
            self._field.of(coefficients)[2][self._cells]
        )
        return Magnitudes(self._merged(sizes.log2, lambda rows: rows.size_of_terms(coefficients).log2))

    def _merged(self, inside: Array, of_rows: Callable[[Rows], Array]) -> Array:
        if self._inside.all():
            return inside
        order = np.argsort(np.argsort(~self._inside, kind="stable"))
        return np.asarray(np.concatenate([inside, of_rows(self._outside())])[order])

    def _defects(self, values: Values) -> list[Array]:
        return self._all().defects(values)
