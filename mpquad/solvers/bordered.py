"""A matrix that is block Toeplitz on the panels that are *slots* of a grid, and dense on a few others."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.systems import Doubles, System
from mpquad.arithmetic.types import Array
from mpquad.errors import ConvergenceError
from mpquad.solvers.toeplitz import Toeplitz
from mpquad.tuning import Repeating


def stagnation(nodes: int) -> ConvergenceError:
    return ConvergenceError(
        f"on {nodes:,} nodes the equation is too nearly singular for an iteration, and too large for a dense "
        "matrix: -1 is at or near an eigenvalue, or the kernel is huge; take a shorter interval"
    )


class Bordered:
    """A v is ``times(theta * v)``. It is ``Triangular`` if no panel depends on a later one."""

    def __init__(
        self,
        system: System,
        stages: Sequence[Array],
        cells: Mapping[int, int],
        theta: Array,
        toeplitz: Toeplitz,
        border: Mapping[int, Sequence[Array]],
    ) -> None:
        """``stages`` are the unknowns of each panel, and ``cells`` the places of the slots on the grid.

        ``border`` has, for each other panel, its rows at the Gauss nodes and at the companions; and its
        columns in the rows of the slots.
        """
        self.system, self.stages, self.theta, self.toeplitz, self.border = (
            system,
            stages,
            theta,
            toeplitz,
            border,
        )
        self._cell_of = cells
        self.cells, self.in_slots = np.array(list(cells.values())), np.array([stages[k] for k in cells])
        self._multipliers = {k: tuple(map(system.matrix, own)) for k, own in border.items()}
        self._length = 1 << int(self.cells[-1]).bit_length()
        self.gaps = Magnitudes(np.where(np.isin(np.arange(self._length), self.cells), -np.inf, np.inf))
        """No sum is needed in a cell without a slot."""
        parts = [theta, toeplitz.zero, *(each for own in border.values() for each in own)]
        self.dtype = np.result_type(*{own.dtype for own in parts})

    @classmethod
    def stacked(
        cls, grid: "Sequence[Sequence[Bordered]]", stages: Sequence[Array], theta: Array
    ) -> "Bordered":
        """Of a system, whose unknowns are ordered by parts, and within those by components."""
        first = grid[0][0]

        def whole(of: "Callable[[Bordered], Array]") -> Array:
            """Its last two axes run over the nodes of one panel each."""
            found = [[of(own) for own in row] for row in grid]
            (rows, columns), count = found[0][0].shape[-2:], len(grid)
            return np.asarray(np.block(found)[..., _by_parts(rows, count), :][..., _by_parts(columns, count)])

        def border(k: int) -> list[Array]:
            size = len(first.stages[k])
            rows = [np.block([[own.border[k][j] for own in row] for row in grid]) for j in (0, 1)]
            columns = whole(lambda own: own.border[k][2].reshape(len(first.cells), -1, size))
            return [*(own[_by_parts(size, len(grid))] for own in rows), np.concatenate(columns)]

        diagonals = {0, *(d for row in grid for own in row for d in own.toeplitz.blocks)}
        blocks = {d: whole(partial(lambda d, own: own.toeplitz.block(d), d)) for d in diagonals}
        toeplitz = Toeplitz(blocks, first.system)
        return cls(
            first.system, stages, first._cell_of, theta, toeplitz, {k: border(k) for k in first.border}
        )

    def scaled(self, scale: Array) -> "Bordered":
        """For the unknowns times this, which is the same in all slots."""
        own = scale[self.in_slots[0]]
        blocks = {d: self.toeplitz.block(d) * own[:, None] for d in (0, *self.toeplitz.blocks)}
        border = {
            k: [
                *(each * scale[self.stages[k], None] for each in rows),
                columns * scale[self.in_slots.ravel(), None],
            ]
            for k, (*rows, columns) in self.border.items()
        }
        theta = self.system.settled(self.theta / scale)
        return Bordered(self.system, self.stages, self._cell_of, theta, Toeplitz(blocks, self.system), border)

    def on_grid(self, vector: Array, length: int = 0) -> Array:
        """With a row for each cell, which is 0 where there is no slot."""
        x = np.full((length or self._length, self.in_slots.shape[1]), self.system.number(0), vector.dtype)
        x[self.cells] = vector[self.in_slots]
        return x

    def times(self, coefficients: Array, by_fft: bool = False) -> Array:
        if by_fft:
            sums = self.toeplitz.by_fft(self.on_grid(coefficients, self.cells[-1] + 1))
        else:
            sums = self.toeplitz.times(self.on_grid(coefficients), beside=self.gaps)
        whole = np.empty(len(coefficients), np.result_type(sums, self.dtype))
        whole[self.in_slots] = sums[self.cells]
        for k, (*_, columns) in self._multipliers.items():
            whole[self.stages[k]] = self._in_rows(k, coefficients)
            whole[self.in_slots.ravel()] += columns @ coefficients[self.stages[k]]
        return whole

    def _in_rows(self, k: int, coefficients: Array) -> Array:
        (first, second, _), count = self._multipliers[k], self.border[k][0].shape[1]
        return np.asarray(first @ coefficients[:count] + second @ coefficients[count:])

    def rows(self, k: int, columns: Array) -> Array:
        """Of a panel of the border, in some columns, with θ."""
        first, second, _ = self.border[k]
        is_first, found = columns < first.shape[1], np.empty((len(first), len(columns)), self.dtype)
        found[:, is_first], found[:, ~is_first] = (
            first[:, columns[is_first]],
            second[:, columns[~is_first] - first.shape[1]],
        )
        return np.asarray(found * self.theta[columns])

    @cached_property
    def in_doubles(self) -> "Bordered":
        if self.system.is_float:
            return self
        border = {k: list(map(as_doubles, own)) for k, own in self.border.items()}
        toeplitz, theta = self.toeplitz.mapped(as_doubles), as_doubles(self.theta)
        return Bordered(Doubles(), self.stages, self._cell_of, theta, toeplitz, border)

    @property
    def fits_dense(self) -> bool:
        return len(self.theta) <= Repeating.MOST_DENSE_NODES[self.system.is_float]

    def entries(self) -> Array:
        """As a dense array, without θ."""
        if not self.fits_dense:
            raise stagnation(len(self.theta))
        whole = np.empty((len(self.theta),) * 2, self.dtype)
        for cell, own in zip(self.cells.tolist(), self.in_slots):
            whole[np.ix_(own, self.in_slots.ravel())] = np.hstack(
                [self.toeplitz.block(cell - j) for j in self.cells]
            )
        for k, (*_, columns) in self.border.items():
            whole[self.stages[k]] = np.hstack(self.border[k][:2])
            whole[np.ix_(self.in_slots.ravel(), self.stages[k])] = columns
        return whole

    def moduli(self, shares: Array) -> Array:
        matrix, sums = self.in_doubles, np.empty(len(shares))
        terms = shares * matrix.theta
        grid = matrix.toeplitz.mapped(np.abs).times(matrix.on_grid(terms), beside=self.gaps)
        sums[self.in_slots] = grid[self.cells]
        for k, (first, second, columns) in matrix.border.items():
            sums[self.stages[k]] = (
                np.abs(first) @ terms[: first.shape[1]] + np.abs(second) @ terms[first.shape[1] :]
            )
            sums[self.in_slots.ravel()] += np.abs(columns) @ terms[self.stages[k]]
        return sums

    def diagonal(self) -> list[Array]:
        shared = self.toeplitz.block(0) * self.theta[self.in_slots[0]]
        return [self.rows(k, own) if k in self.border else shared for k, own in enumerate(self.stages)]

    def substituted(self, rhs: Array, solve: Callable[[int, Array], Array]) -> Array:
        """After an odd multiple of 2^j cells, the last 2^j act on the next 2^j. So all pairs meet once."""
        solution = np.full(len(rhs), self.system.number(0), np.result_type(rhs, self.dtype))
        coefficients, done = solution.copy(), 0
        x, sides = self.on_grid(solution), self.on_grid(rhs.astype(solution.dtype))
        beside = magnitudes(sides).largest_along(1).at_least(self.gaps)
        for k, own in enumerate(self.stages):
            if k in self.border:
                solution[own] = solve(k, rhs[own] - self._in_rows(k, coefficients))
                coefficients[own] = solution[own] * self.theta[own]
                sides[self.cells] -= (self._multipliers[k][2] @ coefficients[own]).reshape(
                    self.in_slots.shape
                )
                continue
            cell = self._cell_of[k]
            for cut in range(done + 1, cell + 1):
                span = cut & -cut
                later = np.arange(cut, cut + span)
                sides[later] -= self.toeplitz.times(x[cut - span : cut], span, beside[later])
            solution[own], done = solve(k, sides[cell]), cell
            x[cell] = coefficients[own] = solution[own] * self.theta[own]
        return solution


def _by_parts(size: int, count: int) -> Array:
    """The order of a panel's unknowns, if each of ``count`` components has its ``size`` nodes in turn."""
    return np.argsort(np.tile(np.arange(size) >= size // 2, count), kind="stable")
