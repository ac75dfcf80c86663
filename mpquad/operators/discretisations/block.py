"""A matrix of kernels on one mesh. Each part lists its nodes once for every component."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite
from mpquad.kernels.kernel import KernelMatrix
from mpquad.kernels.structure import Structure
from mpquad.kernels.support import Window
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.rows import Rows, StackedRows
from mpquad.solvers.bordered import Bordered


class BlockOperator(Discretisation):
    def __init__(self, entries: Sequence[Sequence[Discretisation]]) -> None:
        self._entries, first = entries, entries[0][0]
        kernel = KernelMatrix([[entry.operator.scalar for entry in row] for row in entries])
        structure = Structure.of_matrix([entry.structure for row in entries for entry in row])
        super().__init__(replace(first.operator, kernel=kernel), first.mesh, structure)
        self.has_simple_rules = all(entry.has_simple_rules for row in entries for entry in row)

    @property
    def entries(self) -> Sequence[Sequence[Discretisation]]:
        return self._entries

    def row(self, index: int) -> Discretisation:
        return self._single_rows[index] if self._entries[1:] else self

    @cached_property
    def _single_rows(self) -> list[Discretisation]:
        return [BlockOperator([row]) for row in self._entries]

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        return self._stacked(lambda entry: entry.rows_at(y, exact))

    def _rows_at_nodes(self, part: int) -> Rows:
        return self._stacked(lambda entry: entry.rows_at_nodes(part))

    def _rows_at_probes(self, window: Window, y: Array) -> Rows:
        return self._stacked(lambda entry: entry.rows_at_probes(window, y))

    def _stacked(self, rows_of: Callable[[Discretisation], Rows]) -> Rows:
        return StackedRows(self.columns, [list(map(rows_of, row)) for row in self._entries])

    @cached_property
    def bordered(self) -> Bordered | None:
        grid = [[own for entry in row if (own := entry.bordered)] for row in self._entries]
        theta = np.concatenate([self.theta(part) for part in PARTS])
        return Bordered.stacked(grid, self.columns.places, theta) if grid[0] else None

    @property
    def growths(self) -> list[float]:
        return self._entries[0][0].growths

    def kinks(self, part: int) -> list[Finite]:
        return [point for row in self._entries for entry in row for point in entry.kinks(part)]

    def scale(self, part: int) -> Magnitudes:
        return Magnitudes(np.tile(self.mesh.scale(part).log2, len(self._entries)))

    def _u(self, part: int) -> Magnitudes:
        return Magnitudes(np.tile(self._entries[0][0].u(part).log2, len(self._entries)))
