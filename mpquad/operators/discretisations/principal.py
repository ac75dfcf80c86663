"""Hilbert's transform on a period L, by subtracting its singularity. With c(d) = (π / L) cot(π d / L),

    ⨍ c(x − y) f(x) dx = ∫ c(x − y) (f(x) − f(y)) dx,

and that is as smooth as f. An odd f is known on half of its period, and the other half adds the integral of
c(x + y) (f(x) + f(y)). The averaged rule takes these, with f(y) from the polynomial through the nodes of y's
panel. The defect is the rule's, plus a null rule for that polynomial. Use it inside ``system.active()``.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import magnitudes
from mpquad.arithmetic.matrices import Strips
from mpquad.arithmetic.parts import PARTS, Values, joined
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, ball_of, distance
from mpquad.kernels.kernel import PrincipalKernel
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.meshes.interpolation import Lagrange
from mpquad.meshes.maps import PanelMap, origin_of
from mpquad.meshes.mesh import Mesh
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.product.places import Places
from mpquad.operators.discretisations.rows import Columns, Rows


def _of_both(of_part: Callable[[int], Array]) -> Array:
    return np.concatenate(list(map(of_part, PARTS)))


class _Rows(Rows):
    """``at_y`` takes the operand to its values at y, and ``sums`` those to each panel's defect."""

    def __init__(self, columns: Columns, entries: Array, defects: Array, at_y: Array, sums: Array) -> None:
        super().__init__(columns, lambda part: columns.split(entries.T)[part].T)
        self._direct, self._at_y, self._sums = Strips(defects, columns.places), at_y, sums

    def _defects(self, values: Values) -> list[Array]:
        whole = joined(values)
        return list(self._direct.each(whole) + self._sums.T * (self._at_y @ whole))


class PrincipalValue(Discretisation):
    has_simple_rules = False

    def __init__(self, operator: IntegralOperator, mesh: Mesh, kernel: PrincipalKernel) -> None:
        super().__init__(operator, mesh, Structure())
        self._kernel, self._origins = kernel, [origin_of(rules.panel) for rules in mesh.panels]
        length = distance(mesh.panels[0].panel.anchor(0), mesh.panels[-1].panel.anchor(1))
        self._rate = arb.pi() / length / (2 if kernel.is_odd else 1)

    @cached_property
    def _nodes(self) -> Places:
        """Here the ``indices`` of places are those of their panels."""
        offsets = [rules.offsets(part) for part in PARTS for rules in self.mesh.panels]
        panels = _of_both(lambda part: self.mesh.per_node(range(len(self._origins)), part))
        return Places(self._origins, panels, np.concatenate(offsets))

    @cached_property
    def _signs(self) -> Array:
        return _of_both(lambda part: self.system.vector([part - 0.5] * len(self.mesh.nodes(part))))

    def _rows_at_nodes(self, part: int) -> Rows:
        if self._kernel.point is not None:
            return self.rows_at(self.mesh.nodes(part))
        return self._rows(self._nodes.chosen(self.columns.split(np.arange(len(self._signs)))[part]))

    def rows_at(self, y: Array, exact: Sequence[Finite] | None = None) -> Rows:
        system, point, copies = self.system, self._kernel.point, 1
        if point is not None:
            y, exact, copies = system.vector([ball_of(point)]), [point], len(y)
        near = Places.of(y, exact, self._origins, system)
        panels, offsets = np.zeros(len(y), int), near.offsets.copy()
        for index in np.unique(near.indices).tolist():
            own, origin = near.indices == index, near.origins[index]
            cuts = system.vector(distance(origin, rules.panel.anchor(1)) for rules in self.mesh.panels[:-1])
            panels[own] = np.searchsorted(cuts, system.settled(offsets[own]))
            offsets[own] += system.vector(distance(self._origins[k], origin) for k in panels[own])
        return self._rows(Places(self._origins, panels, system.settled(offsets)), copies)

    def _rows(self, places: Places, copies: int = 1) -> Rows:
        mesh, system, theta = self.mesh, self.system, _of_both(self.mesh.theta)
        widths = len(theta), len(theta), len(theta), len(mesh.panels)
        entries, defects, values, sums = found = [
            np.full((len(places.offsets), n), system.number(0)) for n in widths
        ]
        for index in np.unique(places.indices).tolist():
            own = places.indices == index
            for whole, part in zip(found, self._on_panel(index, places.offsets[own], theta)):
                whole[own] = part
        factors = _of_both(lambda part: mesh.values(self._kernel.function, part))
        scaled = entries * (factors / theta), defects * factors, values * factors, sums
        return _Rows(self.columns, *(system.settled(each).repeat(copies, axis=0) for each in scaled))

    def _on_panel(self, index: int, y: Array, theta: Array) -> tuple[Array, ...]:
        """What ``_Rows`` takes. The nearest node enters by a divided difference."""
        system, rules, rows = self.system, self.mesh.panels[index], np.arange(len(y))
        own, panel_map = np.flatnonzero(self._nodes.indices == index), PanelMap(rules.panel, system)
        x, t = self._nodes.offsets[own], _of_both(rules.in_t)
        nearest = magnitudes(system.settled(y[:, None] - x)).log2.argmin(axis=1)
        gap = system.settled(y - x[nearest])
        is_node, step = np.asarray(gap == 0, bool), system.settled(panel_map.span(x[nearest], y, gap))
        quotients = Lagrange(system, t).divided_differences(nearest, step)
        values = quotients * step[:, None]
        values[rows, nearest] += 1
        weights = _of_both(self.mesh.weights)
        direct = self._cotangents(index, y, -1, (rows[is_node], own[nearest[is_node]])) * weights
        near = np.where(
            is_node,
            weights[own[nearest]] / panel_map.step(y, 0 * y)[2],
            -direct[rows, own[nearest]] * step,
        )
        direct[rows, own[nearest]] = system.number(0)
        mirrored = self._cotangents(index, y, 1) * weights if self._kernel.is_odd else 0
        both, balance = direct + mirrored, mirrored - direct
        entries, defects, at_y = both * theta, both * self._signs, np.full(both.shape, system.number(0))
        at_y[:, own] = values
        entries[:, own] += (
            values * (balance @ theta)[:, None] + quotients * (near * theta[own[nearest]])[:, None]
        )
        null = _of_both(rules.weights_in_t) * self._signs[own] * 2
        sizes = system.settled(np.abs(entries).sum(axis=1))
        defects[:, own] += quotients * (near * self._signs[own[nearest]])[:, None]
        defects[:, own] += sizes[:, None] * np.array([null * t, null * (1 - t)])[rows % 2]
        panels = (self._nodes.indices == k for k in range(len(self._origins)))
        return entries, defects, at_y, np.array([balance[:, each] @ self._signs[each] for each in panels]).T

    def _cotangents(self, index: int, y: Array, sign: int, poles: tuple[Array, Array] | None = None) -> Array:
        """c(x ± y), by addition theorems, which keep its digits next to a pole."""
        system, origin, nodes = self.system, self._origins[index], self._nodes
        sums = (
            ball_of(own) + ball_of(origin) if sign > 0 else distance(origin, own) for own in self._origins
        )
        pairs = [[arb(0) if v.contains(0) else v for v in (self._rate * own).sin_cos()] for own in sums]
        sine, cosine = (system.vector(own)[nodes.indices] for own in zip(*pairs))
        rate = system.number(self._rate)
        tangent = np.tan(system.settled((nodes.offsets + sign * y[:, None]) * rate))
        below = sine + cosine * tangent
        if poles:
            below[poles] = system.number(1)
        return np.asarray((cosine - sine * tangent) / below * rate)
