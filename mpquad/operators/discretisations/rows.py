"""An operator at some points y, as a matrix for each part of the averaged rule:

    (K f)(y) ≈ θ1 Σ λ[s] k(x[s], y) f(x[s]) + θ2 Σ λ*[s] k(x*[s], y) f(x*[s]).

Its *defect* on f is that sum less the Gauss rule's. Every error estimate is the defect on some function,
times what the task at hand makes of such a change.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial, reduce
from itertools import chain
from typing import TypeVar, cast

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes, weighted_largest
from mpquad.arithmetic.matrices import Strips
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS, Values, joined, slices
from mpquad.arithmetic.types import Array
from mpquad.meshes.mesh import Mesh, has_slots

T = TypeVar("T")


class Columns:
    """What rows are applied to: the values of ``count`` functions at a part's nodes, one after the other."""

    def __init__(self, mesh: Mesh, count: int = 1) -> None:
        self.mesh, self.count = mesh, count

    def theta(self, part: int) -> Array:
        return np.tile(self.mesh.theta(part), self.count)

    def weighted(self, values: Values) -> Values:
        return {part: own * self.theta(part) for part, own in values.items()}

    def split(self, vectors: Array) -> Values:
        """From the order of the whole matrix, in which the Gauss part comes first."""
        return dict(zip(PARTS, np.split(vectors, [self.count * len(self.mesh.nodes(GAUSS))])))

    def of_panels(self, part: int) -> Sequence[slice | Array]:
        if self.count == 1:
            return self.mesh.columns(part)
        indices = np.arange(self.count * len(self.mesh.nodes(part))).reshape(self.count, -1)
        return [indices[:, own].ravel() for own in self.mesh.columns(part)]

    @cached_property
    def places(self) -> list[Array]:
        """For each panel, its columns in the whole matrix."""
        indices = self.split(np.arange(self.count * len(self.mesh.all_nodes)))
        return [
            np.concatenate([indices[part][own[part]] for part in PARTS])
            for own in zip(*map(self.of_panels, PARTS))
        ]


class Rows:
    """``rows[part]`` is λ[s] k(x[s], y[r]), without θ."""

    def __init__(self, columns: Columns, entries: Callable[[int], Array]) -> None:
        self._columns, self._entries = columns, cache(entries)
        self._strips: dict[int, Strips] = {}
        self._known: dict[tuple[int, str], tuple[object, Values]] = {}

    def __getitem__(self, part: int) -> Array:
        return self._entries(part)

    def _of_panels(self, part: int) -> Strips:
        if part not in self._strips:
            self._strips[part] = Strips(self[part], self._columns.of_panels(part))
        return self._strips[part]

    def times(self, coefficients: Values) -> Array:
        """The sums, for values that have their θ."""
        return np.asarray(reduce(np.add, (self._of_panels(part) @ own for part, own in coefficients.items())))

    def apply(self, coefficients: Values) -> Array:
        """The same, remembered."""
        return self._once(coefficients, "sums", self.times)

    def size_of_terms(self, coefficients: Values) -> Magnitudes:
        """Of those sums, which sets their rounding errors."""
        return magnitudes(
            reduce(np.add, (np.abs(self[part]) @ np.abs(v) for part, v in coefficients.items()))
        )

    def sums(self, values: Values, part: int) -> list[Array]:
        """Each panel's share of the integral, by one of the two rules."""
        return self._of_panels(part).each(values[part])

    def defects(self, values: Values) -> list[Array]:
        """Each panel's share of the defect. The values may be those of several functions, as columns."""
        return self._once(values, "defects", self._defects)

    def defect(self, values: Values) -> Array:
        return self._once(values, "defect", self._defect)

    def largest_defects(self, values: Values, u: Magnitudes) -> Magnitudes:
        """Of each panel, over the rows, with these weights."""
        return Magnitudes.of(weighted_largest(own, u) for own in self.defects(values))

    def largest_sums(self, values: Values, u: Magnitudes) -> Magnitudes:
        return Magnitudes.of(weighted_largest(own, u) for own in self.sums(values, COMPANION))

    def _shares(self, part: int) -> Array:
        """What turns the terms of a part into those of the defect."""
        return self._columns.theta(part) - int(part == GAUSS)

    def _defects(self, values: Values) -> list[Array]:
        terms = {part: (values[part].T * self._shares(part)).T for part in PARTS}
        return list(map(np.add, *(self.sums(terms, part) for part in PARTS)))

    def _defect(self, values: Values) -> Array:
        return self._columns.mesh.system.settled(reduce(np.add, self.defects(values)))

    def _once(self, values: Values, name: str, build: Callable[[Values], T]) -> T:
        """Norms, errors and indicators all ask for the same sums."""
        if (id(values), name) not in self._known:
            self._known[id(values), name] = build(values), values  # which keeps the id theirs
        return cast(T, self._known[id(values), name][0])


class JointRows(Rows):
    """Neither part is a rule by itself: see ``product``. The defect is half of what they differ by."""

    def __init__(
        self, columns: Columns, entries: Callable[[int], Array], near: Mapping[int, tuple[Array, Array]]
    ) -> None:
        """``near`` has, for some panels, the rows in which it is not; and its own entries in those."""
        super().__init__(columns, entries)
        self._near = {k: (rows, Strips(own, [slice(None)])) for k, (rows, own) in near.items()}

    def _shares(self, part: int) -> Array:
        return self._columns.mesh.system.vector([part - 0.5])

    def _defects(self, values: Values) -> list[Array]:
        defects, whole = super()._defects(values), joined(values)
        for k, (rows, matrix) in self._near.items():
            own = matrix @ whole[self._columns.places[k]]
            defects[k] = defects[k].astype(np.result_type(own, defects[k]), copy=False)
            defects[k][rows] = own
        return defects


class StackedRows(Rows):
    """Rows in a grid. Those side by side act on several functions, or else on the panels in turn."""

    def __init__(self, columns: Columns, grid: Sequence[Sequence[Rows]]) -> None:
        super().__init__(columns, lambda part: np.block([[rows[part] for rows in row] for row in grid]))
        self._grid, self._have_all_panels = grid, grid[0][0]._columns.mesh is columns.mesh

    def _operands(self, values: Values) -> list[Values]:
        cuts = {part: slices(len(rows._columns.theta(part)) for rows in self._grid[0]) for part in values}
        return [{part: values[part][cuts[part][k]] for part in values} for k in range(len(self._grid[0]))]

    def _each(self, values: Values, of_entry: Callable[[Rows, Values], T]) -> Iterator[list[T]]:
        """Row by row."""
        operands = self._once(values, "operands", self._operands)
        return (list(map(of_entry, row, operands)) for row in self._grid)

    def times(self, coefficients: Values) -> Array:
        operands = self._operands(coefficients)
        sums = (reduce(np.add, (rows.times(v) for rows, v in zip(row, operands))) for row in self._grid)
        return np.concatenate(list(sums))

    def size_of_terms(self, coefficients: Values) -> Magnitudes:
        sizes = self._each(coefficients, lambda rows, v: rows.size_of_terms(v).log2)
        return Magnitudes(np.concatenate(list(map(np.logaddexp2.reduce, sizes))))

    def _defect(self, values: Values) -> Array:
        defects = self._each(values, lambda rows, v: rows.defect(v))
        return self._columns.mesh.system.settled(np.concatenate([reduce(np.add, own) for own in defects]))

    def largest_defects(self, values: Values, u: Magnitudes) -> Magnitudes:
        return self._largest(values, u, "largest_defects")

    def largest_sums(self, values: Values, u: Magnitudes) -> Magnitudes:
        return self._largest(values, u, "largest_sums")

    def _largest(self, values: Values, u: Magnitudes, name: str) -> Magnitudes:
        """On slots, of each entry by itself."""
        if not has_slots(self._columns.mesh.panels):
            return cast(Magnitudes, getattr(super(), name)(values, u))
        operands, weights = self._operands(values), map(Magnitudes, np.split(u.log2, len(self._grid)))
        found = (
            getattr(rows, name)(v, own)
            for row, own in zip(self._grid, weights)
            for rows, v in zip(row, operands)
        )
        return cast(Magnitudes, reduce(Magnitudes.at_least, found))

    def sums(self, values: Values, part: int) -> list[Array]:
        return self._by_panel(values, lambda rows, v: rows.sums(v, part))

    def _defects(self, values: Values) -> list[Array]:
        return self._by_panel(values, lambda rows, v: rows.defects(v))

    def _by_panel(self, values: Values, of_entry: Callable[[Rows, Values], list[Array]]) -> list[Array]:
        def of_row(found: list[list[Array]]) -> Iterable[Array]:
            return map(partial(reduce, np.add), zip(*found)) if self._have_all_panels else chain(*found)

        return list(map(np.concatenate, zip(*map(of_row, self._each(values, of_entry)))))
