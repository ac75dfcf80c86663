"""An operator on a mesh: (K f)(y) ≈ Σ λ[s] k(x[s], y) f(x[s]), for the Gauss rules and for their companions.

The same rows give the matrix, at the nodes, and the interpolant, at any y. Everything is computed when it
is needed, and once. Use it inside ``system.active()``.
"""

import copy
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TypeAlias, TypeVar, cast

import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitudes
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas.constants import Exact, Finite
from mpquad.inputs.functions import Function
from mpquad.inputs.text import Formula
from mpquad.meshes.charts import AnchoredPanel, is_cap, is_curved
from mpquad.meshes.mesh import PanelRules, SizedPanel
from mpquad.operators.kernel import Kernel
from mpquad.operators.kernel_matrix import KernelMatrix
from mpquad.operators.local import Local
from mpquad.operators.mirrors import mirror_of
from mpquad.operators.operator import Operator
from mpquad.operators.product import ProductRows
from mpquad.operators.structure import Structure
from mpquad.rules.sums import checked_values
from mpquad.solvers.blocks import GAUSS, PARTS, slices
from mpquad.tuning import Accepting, Solving

T = TypeVar("T")


class DiscreteOperator:
    """Part 0 holds the Gauss nodes of all panels, part 1 their companions."""

    def __init__(
        self,
        operator: Operator,
        mesh: Sequence[SizedPanel],
        system: System,
        rule: str | None,
        *,
        strictly: bool = True,
        structure: Structure | None = None,
        solves_parts: bool = False,
        earlier: "DiscreteOperator | None" = None,
    ) -> None:
        """Costly entries are taken over from an ``earlier`` mesh, where both have the same panels."""
        self.operator, self.system, self.structure = operator, system, structure or Structure()
        self.is_anchored = any(isinstance(sized.panel, AnchoredPanel) for sized in mesh)
        self.panels = [PanelRules(sized, operator.measure, system, rule, strictly) for sized in mesh]
        self.is_joint = bool(self.structure.lines) and not solves_parts
        """Then rows stand for the averaged rule alone, and come with those of a defect: see ``product``."""
        self._adds_diagonal = bool(self.structure.lines)
        self._known: dict[Hashable, object] = {}
        earlier = earlier if earlier and earlier.is_anchored and earlier.system is system else None
        self._earlier = earlier._product if earlier else None
        self._earlier_entries = earlier.entries if earlier and self.structure.entries else []

    def with_kernel(
        self, kernel: Kernel, structure: Structure, earlier: "DiscreteOperator | None" = None
    ) -> "DiscreteOperator":
        """Another operator on the same mesh."""
        other = copy.copy(self)
        for name in ("_product", "entries"):
            vars(other).pop(name, None)
        other.operator, other.structure = replace(self.operator, kernel=kernel), structure
        other._known, other._earlier_entries = {}, []
        other._earlier = (
            earlier._product if earlier and earlier.is_anchored and earlier.system is self.system else None
        )
        return other

    def restructured(
        self, structure: Structure, earlier: "DiscreteOperator | None" = None
    ) -> "DiscreteOperator":
        """With rows that follow these lines, and not those for which the mesh was made."""
        other = self.with_kernel(self.operator.kernel, structure, earlier if self.is_anchored else None)
        other.is_joint, other._adds_diagonal = bool(structure.lines), False
        return other

    @cached_property
    def entries(self) -> "list[DiscreteOperator]":
        """Those of a matrix of kernels, row by row."""
        if not isinstance(self.operator.kernel, KernelMatrix):
            return [self]
        kernels, earlier = [entry.kernel for entry in self.operator.entries], self._earlier_entries
        self._earlier_entries = []
        structures = [
            replace(own.anchored() if self._adds_diagonal else own, shapes=self.structure.shapes)
            for own in self.structure.entries or [Structure()] * len(kernels)
        ]
        return [self.with_kernel(*own, *earlier[k : k + 1]) for k, own in enumerate(zip(kernels, structures))]

    @property
    def terms(self) -> Sequence["DiscreteOperator"]:
        """The operators whose rows stand side by side in its own."""
        return [self]

    def of_term(self, rows: "Rows", index: int) -> "Rows":
        return lambda part: np.split(rows(part), len(self.terms), axis=1)[index]

    def row(self, index: int) -> "DiscreteOperator":
        """The operator that gives one component."""
        return self

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._known:
            self._known[key] = build()
        return cast(T, self._known[key])

    def _joined(self, name: str, part: int, of_panel: Callable[[PanelRules], Array]) -> Array:
        return self.once((name, part), lambda: np.concatenate([of_panel(rules) for rules in self.panels]))

    def nodes(self, part: int) -> Array:
        return self._joined("nodes", part, lambda rules: rules.nodes(part).x)

    def inner_nodes(self, part: int) -> Array:
        """The same; in doubles, none is rounded onto an end."""
        if not (self.system.is_float and self.is_anchored):
            return self.nodes(part)
        low, high = map(float, self.operator.measure.ends)
        return np.clip(self.nodes(part), np.nextafter(low, high), np.nextafter(high, low))

    @property
    def all_nodes(self) -> Array:
        return np.concatenate([self.nodes(part) for part in PARTS])

    def weights(self, part: int) -> Array:
        return self._joined("weights", part, lambda rules: rules.nodes(part).weights)

    def theta(self, part: int) -> Array:
        return self._joined(
            "theta", part, lambda rules: np.full(len(rules.nodes(part).x), rules.shares[part])
        )

    def u(self, part: int) -> Magnitudes:
        def build() -> Magnitudes:
            if self.operator.u and self.is_anchored and self.operator.measure.is_bounded:
                self.operator.u_at_nodes(self.system, self.operator.central_nodes(self.system), np.ones(1))
                return magnitudes(self.at_nodes(self.operator.u, part))
            return self.operator.u_at_nodes(self.system, self.nodes(part), self.weights(part))

        return self.once(("u", part), build)

    def at_nodes(self, function: Function, part: int, index: int | None = None) -> Array:
        """Its values at the nodes of one panel, or of all."""
        if index is None:
            return np.concatenate([self.at_nodes(function, part, k) for k in range(len(self.panels))])
        rules, measure = self.panels[index], self.operator.measure
        if isinstance(rules.panel, AnchoredPanel):
            local = self.once(("local", id(function)), lambda: Local(function, self.system, measure.ends))
            return local.values(rules.panel.origin, rules.offsets(part))
        return checked_values(function, self.system, measure.support, rules.nodes(part).x)

    def columns(self, part: int) -> list[slice]:
        """Those of each panel."""
        return slices(len(rules.nodes(part).x) for rules in self.panels)

    def input_columns(self, part: int) -> Sequence[slice | Array]:
        """For each panel, the columns of the rows that belong to it."""
        return self.columns(part)

    @cached_property
    def places(self) -> list[Array]:
        """For each panel, its columns in the rows of both parts side by side."""
        counts = [len(self.theta(part)) for part in PARTS]
        indices = np.split(np.arange(sum(counts)), counts[:1])
        return [
            np.concatenate([indices[part][columns[part]] for part in PARTS])
            for columns in zip(*map(self.input_columns, PARTS))
        ]

    @property
    def stages(self) -> list[Array] | None:
        return self.places if self.operator.is_causal else None

    def defect(self, rows: "Rows", values: dict[int, Array]) -> Array:
        """What the averaged rule makes of values at the nodes, less what the Gauss rule does."""
        if self.is_joint:
            gauss, companion = (rows(DEFECT + part) @ values[part] for part in PARTS)
        else:
            gauss, companion = (rows(part) @ (values[part] * self.null_shares(part)) for part in PARTS)
        return self.system.settled(gauss + companion)

    def null_shares(self, part: int) -> Array:
        return np.asarray(self.theta(part) - int(part == GAUSS))

    def _rows(self, part: int, y: Array, at_nodes: bool = False, is_mirrored: bool = False) -> Array:
        """λ[s] k(x[s], y[r]): the matrix that takes values at a part's nodes to the integral at each y."""
        values = self._kernel_values(part, _first_half(y) if is_mirrored else y, at_nodes)
        return _completed(np.multiply(values, self.weights(part), out=values), len(y))

    def _kernel_values(self, part: int, y: Array, at_nodes: bool, is_symmetric: bool = False) -> Array:
        """In strips. If the matrix is symmetric, its upper triangle gives the lower one.

        If it then lacks its lower half, it is symmetric about the other diagonal too.
        """
        x = self.nodes(part)
        support = self.operator.measure.support if at_nodes else None
        step = max(1, Solving.ENTRIES_AT_A_TIME // max(len(x), 1))
        if is_symmetric:
            step = min(
                step, max(Solving.LEAST_STRIP[self.system.is_float] // len(x), len(x) // Solving.STRIPS)
            )
        values = np.empty((len(y), len(x)), x.dtype)
        for start in range(0, len(y), step):
            progress.report(f"kernel values for {len(y)} x {len(x)} nodes: {start / len(y):.0%}")
            rows, first = slice(start, min(start + step, len(y))), start if is_symmetric else 0
            own = slice(first, len(x) - first if len(y) < len(x) else None)
            strip = self.operator.kernel.values(self.system, x[None, own], y[rows, None], support)
            values = values.astype(np.result_type(values, strip), copy=False)
            values[rows, own] = strip
            if first:
                values[rows, :first] = values[:first, rows].T
            if first and own.stop:
                values[rows, own.stop :] = values[:first, ::-1][::-1, rows].T
        return values

    @property
    def _is_mirrored(self) -> bool:
        """Whether it is the same with nodes and points turned around. In doubles that would gain little."""
        kernel = self.operator.kernel
        if self.system.is_float or self.panels[0].panel or isinstance(kernel, KernelMatrix):
            return False
        return self.once(
            "mirrored", lambda: isinstance(kernel.function, Formula) and mirror_of(self.operator) is not None
        )

    @cached_property
    def _product(self) -> ProductRows:
        earlier, self._earlier = self._earlier, None
        return ProductRows(self.operator, self.panels, self.structure, self.system, self.is_joint, earlier)

    def growth(self, index: int) -> float:
        """The power of the offset that f is taken to follow on a panel, beside a polynomial."""
        return self._product.growths[index] if self.is_anchored else 0.0

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> "Rows":
        """``exact`` are the same points before rounding."""
        if self.is_anchored:
            return self._product.at(y, exact).__getitem__
        return cache(partial(self._rows, y=y))

    def rows_across(self, window: tuple[Exact, Exact], y: Array) -> "Rows":
        """At the operator's ``probes``."""
        if self._is_mirrored and window == self.operator.measure.ends and len(y) == Accepting.PROBES:
            return cache(partial(self._rows, y=y, is_mirrored=True))
        return self.rows_at(y)

    def block(self, row_part: int, part: int) -> Array:
        if self.is_anchored:
            return self._product.block(row_part, part)
        return self.once(("block", row_part, part), lambda: self._block(row_part, part))

    def _block(self, row_part: int, part: int) -> Array:
        y = self.nodes(row_part)
        is_large = len(self.nodes(part)) ** 2 > Solving.LEAST_STRIP[self.system.is_float]
        is_mirrored = is_large and self._is_mirrored
        if not (is_large and self.operator.kernel.is_symmetric):
            return self._rows(part, y, True, is_mirrored)
        values = self._kernel_values(part, _first_half(y) if is_mirrored else y, True, row_part == part)
        if row_part != part:
            other = _completed(values, len(y)).T
            own = np.multiply(_first_half(other) if is_mirrored else other, self.weights(row_part), order="C")
            self._known["block", part, row_part] = _completed(own, len(other))
        return _completed(np.multiply(values, self.weights(part), out=values), len(y))

    def rows_at_nodes(self, row_part: int) -> "Rows":
        return self.once(("rows", row_part), lambda: partial(self.block, row_part))

    @cached_property
    def is_scaled(self) -> bool:
        if self.is_anchored:  # weights are small there because the panels are
            return not (self.operator.measure.is_bounded or self.operator.is_plain_tail)
        octaves = magnitudes(self.weights(GAUSS)).log2
        return not self.operator.measure.is_bounded or octaves.max() - octaves.min() > Solving.WIDE_OCTAVES

    def scale(self, part: int) -> Magnitudes:
        """Powers of two near the square roots of the weights, or ones."""

        def build() -> Magnitudes:
            if not self.is_scaled:
                return Magnitudes.ones(len(self.nodes(part)))
            relative = magnitudes(self.weights(part)) / magnitudes(self.weights(GAUSS)).largest()
            is_graded = self._joined(
                "graded",
                part,
                lambda rules: np.full(
                    len(rules.nodes(part).x), is_curved(rules.panel) or is_cap(rules.panel)
                ),
            )
            return Magnitudes(np.round(np.maximum(relative.log2, -1e15) / 2)).where(~is_graded, Magnitude.ONE)

        return self.once(("scale", part), build)

    def influence(self, part: int, rows: "Rows") -> Magnitudes:
        """By how much an error at each node reaches the points of ``rows``."""
        if not self.operator.is_plain_tail:
            return self.scale(part) ** 2

        def build() -> list[float]:
            theta = np.concatenate([self.theta(j) for j in PARTS]).astype(float)
            whole = (
                np.block([[self.block(i, j) for j in PARTS] for i in PARTS]),
                np.block([rows(j) for j in PARTS]),
            )
            matrix, seen = ((as_doubles(each) if each.dtype == object else each) * theta for each in whole)
            try:
                reach = np.abs(np.linalg.solve((matrix + np.eye(len(matrix))).T, seen.T)).max(axis=1)
            except np.linalg.LinAlgError:
                reach = np.ones(len(matrix))
            return [min(1.0, 2 * reach[columns].sum()) for columns in self.columns(GAUSS)]

        counts = [len(rules.nodes(part).x) for rules in self.panels]
        return magnitudes(np.repeat(self.once("influence", build), counts))


def _first_half(rows: Array) -> Array:
    return rows[: (len(rows) + 1) // 2]


def _completed(rows: Array, count: int) -> Array:
    """The rows that a mirrored matrix lacks are the first ones, turned around."""
    return rows if len(rows) == count else np.concatenate([rows, rows[: count - len(rows)][::-1, ::-1]])


Rows: TypeAlias = Callable[[int], Array]
"""The rows of each part at some points; with DEFECT added to the part, those of its defect."""
DEFECT = len(PARTS)
