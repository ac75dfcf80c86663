"""The columns of a mesh of slots under a kernel k(x − y).

A slot's columns at y are the first slot's at y less their distance, so one ``ProductPanel`` serves them all.
*Cells* count the steps of the grid from the first slot. Use it inside ``system.active()``.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from mpquad import progress
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import as_balls, as_doubles, objects
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, ball_of, distance
from mpquad.inputs.functions import Function
from mpquad.kernels.lines import Line
from mpquad.kernels.offsets import Local
from mpquad.kernels.operator import IntegralOperator
from mpquad.meshes.slots import Slot
from mpquad.operators.discretisations.product.graded_mesh import GradedMesh
from mpquad.operators.discretisations.product.panel import ProductPanel
from mpquad.operators.discretisations.product.places import Places, checked_nodes
from mpquad.operators.discretisations.product.strips import Strip
from mpquad.tuning import Solving


class SlotColumns:
    def __init__(
        self, operator: IntegralOperator, mesh: GradedMesh, lines: Sequence[Line], data: Sequence[Function]
    ) -> None:
        self._mesh, self._system, self._lines = mesh, mesh.system, lines
        kernel = Local(operator.scalar.function, mesh.system, operator.measure.ends, lines)
        spans = {k: own.panel.span for k, own in enumerate(mesh.panels) if isinstance(own.panel, Slot)}
        first = min(spans)
        self._start, self._width = spans[first][0], spans[first][1] - spans[first][0]
        self.cell_of = {k: int((left - self._start) / self._width) for k, (left, _) in spans.items()}
        self.others = {
            k: ProductPanel(operator, own, kernel, lines, mesh.growth(data, own), mesh.system, True)
            for k, own in enumerate(mesh.panels)
            if k == first or k not in spans
        }
        """The panels that are no slots."""
        self._slot, self.nodes = self.others.pop(first), self._offsets(first)
        """Of a slot, from its left edge."""
        self._rules, self._cells = mesh.panels[first], np.array(list(self.cell_of.values()))

    def origins_for(self, y: Array) -> list[Finite]:
        start, width = self._system.vector(map(ball_of, (self._start, self._width)))
        cells = np.unique(np.rint(as_doubles((y - start) / width)))
        return [*(own.origin for own in self.others.values()), *(self._edge(int(k)) for k in cells)]

    def at(self, places: Places, checked: Array) -> list[Strip]:
        """Of each panel."""
        nearest = list(map(self._cell_near, places.origins))
        shifts = self._system.vector(map(distance, map(self._edge, nearest), places.origins))
        cells = np.array(nearest)[places.indices] - self._cells[:, None]
        offsets = self._system.settled(places.offsets + shifts[places.indices])
        strips = dict(zip(self.cell_of, self._of_first(cells, offsets, checked)))
        strips |= {k: panel.rows_at(places, checked) for k, panel in self.others.items()}
        return [strips[k] for k in sorted(strips)]

    def at_nodes_of(self, other: int) -> list[Strip]:
        offsets = self._offsets(other)
        places = Places([self.others[other].origin], np.zeros(len(offsets), int), offsets)
        return self.at(places, checked_nodes(len(offsets)))

    def between_slots(self, diagonals: Sequence[int], offsets: Array) -> dict[int, Strip]:
        """A slot's columns at these offsets in another, by the cells from the one to the other."""
        strips = self._of_first(np.array(diagonals)[:, None], offsets, checked_nodes(len(offsets)))
        return dict(zip(diagonals, strips))

    def in_cells(self, other: int, cells: Array, offsets: Array) -> Strip:
        """The columns of a panel that is no slot."""
        panel, ends = self.others[other], [self._mesh.panels[other].panel.anchor(side) for side in (0, 1)]
        return panel.rows_at(self._places(panel, ends, cells, offsets), checked_nodes(len(cells)))

    def in_slots(self, other: int) -> Strip:
        """The same at the nodes of all slots."""
        size = len(self._cells) * len(self.nodes) * (2 * self._mesh.panels[other].m + 1)
        runs = np.array_split(self._cells, min(1 + size // Solving.ENTRIES_AT_A_TIME, len(self._cells)))
        return Strip.stacked(
            [
                self.in_cells(other, np.repeat(own, len(self.nodes)), np.tile(self.nodes, len(own)))
                for own in runs
            ]
        )

    def located(self, y: Array, exact: Sequence[Finite] | None) -> tuple[Array, Array, Array]:
        """Which of the points lie in slots; and of those, the cells and the offsets."""
        with working(2 * self._system.ball_bits):
            points = as_balls(y) if exact is None else objects(map(ball_of, exact))
            steps = np.nan_to_num(as_doubles((points - ball_of(self._start)) / ball_of(self._width)), nan=-1)
            cells = np.floor(steps.clip(-1, self._cells[-1] + 1)).astype(int)
            inside = np.isin(cells, self._cells)
            offsets = points[inside] - objects(ball_of(self._edge(k)) for k in cells[inside].tolist())
        return inside, cells[inside], self._system.vector(offsets)

    def interpolation(self, offsets: Array) -> Array:
        """The rows that take values at a slot's nodes to those at these offsets."""
        return self._rules.lagrange.at(offsets / self._system.number(ball_of(self._width)))

    def _of_first(self, cells: Array, offsets: Array, checked: Array) -> Iterator[Strip]:
        """The first slot's columns, for each row of cells."""
        step = max(1, Solving.ENTRIES_AT_A_TIME // max(len(offsets) * len(self.nodes), 1))
        cells, ends = np.broadcast_to(cells, (len(cells), len(offsets))), [self._start, self._edge(1)]
        for start in range(0, len(cells), step):
            progress.report(f"kernel integrals over {len(self._cells):,} slots: {start / len(cells):.0%}")
            own = cells[start : start + step]
            places = self._places(self._slot, ends, own.ravel(), np.tile(offsets, len(own)))
            yield from self._slot.rows_at(places, np.tile(checked, len(own))).split(len(own))

    def _places(self, panel: ProductPanel, ends: Sequence[Finite], cells: Array, offsets: Array) -> Places:
        """From the panel's origin. But where a line passes one of its ``ends``, they keep their cell's edge.

        Its neighbour then finds the same gap, to the last bit, as a singular kernel needs.
        """
        shifts = [round(float(ball_of(line.offset)) / self._width) for line in self._lines]
        near = [self._cell_near(end) - shift + k for end in ends for shift in shifts for k in (-1, 0, 1)]
        distinct, inverse = np.unique(cells, return_inverse=True)
        is_near = np.isin(distinct, near)
        width, start = self._system.vector([ball_of(self._width), distance(panel.origin, self._start)])
        moves = np.where(is_near, 0 * width, distinct.astype(offsets.dtype) * width + start)
        origins = [panel.origin, *map(self._edge, distinct[is_near].tolist())]
        indices = np.cumsum(is_near) * is_near
        return Places(origins, indices[inverse], self._system.settled(offsets + moves[inverse]))

    def _offsets(self, index: int) -> Array:
        return np.concatenate([self._mesh.panels[index].offsets(part) for part in PARTS])

    def _edge(self, cell: int) -> Fraction:
        return self._start + cell * self._width

    def _cell_near(self, point: Finite) -> int:
        return round(float(distance(self._start, point)) / self._width)
