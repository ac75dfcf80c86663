"""The discretised operator: its rows at any y, and its four blocks at the nodes.

Part 0 holds the Gauss nodes of all cells, part 1 their companions. Everything is computed when it
is needed, and once. Use it inside ``system.active()``.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from mpquad import progress
from mpquad.arithmetic.matrices import Factors
from mpquad.arithmetic.scalars import Array, Scalar, log_sum, magnitude, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.fredholm.cells import Cell, Patch
from mpquad.fredholm.kinks import SplitCell
from mpquad.fredholm.problem import Problem
from mpquad.fredholm.sources import Source, source
from mpquad.rules.sums import checked_values

T = TypeVar("T")
PARTS = (0, 1)
# Where weights span more octaves than this, unknowns are scaled as in L^2 of the measure.
_WIDE_OCTAVES = 60
_ENTRIES_AT_A_TIME = 130_000


class Blocks:
    def __init__(
        self,
        problem: Problem,
        cells: Sequence[Cell],
        system: System,
        rule: str | None,
        *,
        strictly: bool = True,
        splits_diagonal: bool = False,
        rough: Sequence[bool] = (),
    ) -> None:
        self.problem, self.system = problem, system
        self.patches = [Patch(cell, problem.measure, system, rule, strictly) for cell in cells]
        self.rough = rough or [False] * len(problem.sides)
        self.splits_diagonal = splits_diagonal
        self._known: dict[Hashable, Any] = {}
        self._factors: dict[tuple[tuple[int, ...], bool], Factors] = {}

    def _once(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = build()
        value: T = self._known[key]
        return value

    def _joined(self, name: str, part: int, of_patch: Callable[[Patch], Array]) -> Array:
        return self._once((name, part), lambda: np.concatenate([of_patch(patch) for patch in self.patches]))

    def nodes(self, part: int) -> Array:
        return self._joined("nodes", part, lambda patch: patch.nodes(part).x)

    def weights(self, part: int) -> Array:
        return self._joined("weights", part, lambda patch: patch.nodes(part).weights)

    def shares(self, part: int) -> Array:
        return self._joined(
            "shares", part, lambda patch: np.full(len(patch.nodes(part).x), patch.shares[part])
        )

    def log_u(self, part: int) -> Array:
        return self._once(
            ("u", part), lambda: self.problem.checked_log_u(self.system, self.nodes(part), self.weights(part))
        )

    def columns(self, part: int) -> list[slice]:
        """Those of each cell."""
        ends = accumulate((len(patch.nodes(part).x) for patch in self.patches), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    def rows(self, part: int, y: Array, at_nodes: bool = False) -> Array:
        """The matrix that takes values at a part's nodes to the integral at each y."""
        x, weights, support = (
            self.nodes(part),
            self.weights(part),
            self.problem.measure.support if at_nodes else None,
        )
        step = max(1, _ENTRIES_AT_A_TIME // max(len(x), 1))
        rows = np.empty((len(y), len(x)), x.dtype)
        for start in range(0, len(y), step):
            progress.report(f"kernel values for {len(y)} x {len(x)} nodes: {start / len(y):.0%}")
            values = self.problem.kernel.values(
                self.system, x[None, :], y[start : start + step, None], support
            )
            rows = rows.astype(np.result_type(rows, values), copy=False)
            np.multiply(values, weights, out=rows[start : start + step])
        for cell, columns in zip(self._split_cells(part), self.columns(part)):
            inside, r = cell.locate(y)
            if inside.any() and columns.stop > columns.start:
                own = cell.rows(y[inside], r)
                rows = rows.astype(np.result_type(rows, own), copy=False)
                rows[inside, columns] = own
        return rows

    def _split_cells(self, part: int) -> list[SplitCell]:
        patches = self.patches * self.splits_diagonal
        return self._once(
            ("split", part),
            lambda: [SplitCell(self.problem.kernel, self.system, patch, part) for patch in patches],
        )

    def block(self, row_part: int, part: int) -> Array:
        return self._once(
            ("block", row_part, part), lambda: self.rows(part, self.nodes(row_part), at_nodes=True)
        )

    @cached_property
    def _is_wide(self) -> bool:
        logs = self.system.magnitudes(self.weights(0))
        return not self.problem.is_bounded or logs.max() - logs.min() > _WIDE_OCTAVES

    def log_scale(self, part: int) -> Array:
        """The solvers' unknowns are the values of f times 2 to these powers."""

        def build() -> Array:
            if not self._is_wide:
                return np.zeros(len(self.nodes(part)))
            relative = self.system.magnitudes(self.weights(part)) - self.system.largest(self.weights(0))
            return np.round(np.maximum(relative, -1e15) / 2)

        return self._once(("log scale", part), build)

    def scale(self, part: int) -> Array:
        return self._once(("scale", part), lambda: self.powers(self.log_scale(part)))

    def powers(self, logs: Array) -> Array:
        return np.exp2(logs) if self.system.is_float else self.system.vector(map(power_of_two, logs))

    def matrix(self, row_parts: Sequence[int], parts: Sequence[int], shared: bool = True) -> Array:
        """A new array of scaled blocks; ``shared`` gives each part its coefficient in the mixture."""
        blocks = [[self.block(i, j) for j in parts] for i in row_parts]
        shape = sum(len(row[0]) for row in blocks), sum(block.shape[1] for block in blocks[0])
        matrix, top = np.empty(shape, np.result_type(*(block for row in blocks for block in row))), 0
        for i, row in zip(row_parts, blocks):
            left = 0
            for j, block in zip(parts, row):
                target = matrix[top : top + len(block), left : left + block.shape[1]]
                if shared or self._is_wide:
                    np.multiply(block, (self.shares(j) if shared else 1) / self.scale(j), out=target)
                else:
                    target[:] = block
                if self._is_wide:
                    target *= self.scale(i)[:, None]
                left += block.shape[1]
            top += len(row[0])
        return matrix

    def factors(self, parts: tuple[int, ...], shared: bool) -> Factors:
        """Of I plus the diagonal block of these parts."""
        progress.report("factorising")
        if (parts, shared) not in self._factors:
            self._factors[parts, shared] = self.system.factor(self.matrix(parts, parts, shared))
        return self._factors[parts, shared]

    def forget_factors(self) -> None:
        self._factors.clear()

    def sources(self, side: int) -> list[Source | None]:
        """For each cell, how g enters the integral there, unless through its values at the nodes."""

        def of_patch(patch: Patch) -> Source | None:
            span = patch.cell.span
            if not self.rough[side] or (span and span.open_side is not None) or not patch.nodes(0).kept.all():
                return None
            return source(self.problem.sides[side], self.problem.measure, patch, self.system)

        return self._once(("sources", side), lambda: list(map(of_patch, self.patches)))

    def source_height(self, side: int, index: int) -> Scalar:
        """About the mean of |g| over a cell that has a source."""
        own = self.sources(side)[index]
        assert own is not None
        mass = magnitude(self.patches[index].nodes(0).weights.sum())
        return self.system.number(
            power_of_two(log_sum(self.system.magnitudes(np.concatenate(own.moments))) - mass)
        )

    def known_part(self, side: int, part: int) -> Array:
        """What the rows take to the integral of g over the cells that have a source."""

        def build() -> Array:
            cells = zip(self.sources(side), (self.weights(part)[columns] for columns in self.columns(part)))
            return np.concatenate([w * 0 if s is None else s.moments[part] / w for s, w in cells])

        return self._once(("known", side, part), build)

    def right_side(self, side: int, part: int) -> Array:
        """Unscaled. In cells with a source the unknown is f - g; in the others it is f."""

        def build() -> Array:
            g, system, nodes = self.problem.sides[side], self.system, self.nodes(part)
            self.log_u(part)
            pieces = [
                checked_values(g, system, self.problem.measure.support, nodes[columns])
                if s is None
                else nodes[columns] * 0
                for s, columns in zip(self.sources(side), self.columns(part))
            ]
            values = np.concatenate(pieces)
            for j in PARTS * self.rough[side]:
                values = values - self.block(part, j) @ self.known_part(side, j)
            return system.settled(values)

        return self._once(("right side", side, part), build)
