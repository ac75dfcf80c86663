"""One panel's columns under product integration: the mesh resolves f, and auxiliary rules the kernel.

On each panel f is the polynomial through its values at all 2m + 1 nodes, so a row's entries are

    ∫ k(x, y) ℓ[s](x) dμ(x),    with the Lagrange polynomials ℓ[s].

Far from the kernel's lines the averaged rule gives them. Otherwise the panel is cut where the lines cross it,
and each segment gets a rule that crowds towards its line.

The Gauss nodes alone would interpolate to half of the digits, so their solution is no measure of the error.
In its place stand the rows of a defect: half of what the two rules differ by, on k f far from the lines and
on f next to them, plus what a smaller auxiliary rule changes. Use it inside ``system.active()``.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import magnitudes
from mpquad.arithmetic.matrices import Multiplier
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite, ball_of
from mpquad.inputs.functions import undefined
from mpquad.kernels.lines import SIDES, Line
from mpquad.kernels.offsets import Frame, Local, Offsets
from mpquad.kernels.operator import IntegralOperator
from mpquad.meshes.domains import Domain
from mpquad.meshes.graded_rules import Graded, reference
from mpquad.meshes.interpolation import Lagrange
from mpquad.meshes.maps import AnchoredPanel, PanelMap, is_cap, origin_of
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panel_rules import PanelRules
from mpquad.operators.discretisations.product.continued import ContinuedRule, is_entire_across
from mpquad.operators.discretisations.product.crossings import Crossings, Segment, end_line
from mpquad.operators.discretisations.product.moments import at_reference
from mpquad.operators.discretisations.product.places import Places
from mpquad.operators.discretisations.product.strips import Batch, Strip
from mpquad.tuning import Products


class ProductPanel:
    """Unless ``is_joint``, each part interpolates by itself, as a simple rule or the split solver needs."""

    def __init__(
        self,
        operator: IntegralOperator,
        rules: PanelRules,
        kernel: Local,
        lines: Sequence[Line],
        growth: float,
        system: System,
        is_joint: bool,
    ) -> None:
        self._operator, self._rules, self._kernel, self._system = operator, rules, kernel, system
        self._end = end_line(kernel, rules, system)
        self._lines = [*lines, self._end] if self._end else lines
        self._panel, self._map = rules.panel, PanelMap(rules.panel, system)
        self.origin = origin_of(rules.panel)
        self._is_joint, self._order = is_joint, 2 * rules.m + 1
        domain, measure = Domain.of(operator.measure), rules.panel.standard_measure
        assert domain.density
        self._weight = Local(domain.density.function, system, operator.measure.ends)
        self._factor = system.number(domain.factor())
        # Elsewhere the density is smooth, and is interpolated with f; on a tail that makes up for f's growth.
        self._samples_density = (
            self._map.is_curved
            or measure.alpha != 0
            or measure.beta != 0
            or (rules.panel.is_tail and is_cap(rules.panel))
        )
        self.growth = growth
        """f is interpolated as a polynomial times this power of the offset. Any power is valid."""

    def _grown(self, x: Array) -> Array:
        return np.asarray(np.abs(x) ** self._system.number(self.growth))

    def rows_at(self, places: Places, checked: Array) -> Strip:
        """A second auxiliary rule enters the defect of the ``checked`` ones."""
        batches = []
        for k in () if self._operator.scalar.is_zero else np.unique(places.indices).tolist():
            rows = np.flatnonzero(places.indices == k)
            found = self._batches(places.origins[k], places.offsets[rows], checked[rows])
            batches += [own._replace(rows=rows[own.rows]) for own in found]
        return Strip.of(batches, len(checked), self._signs * 0)

    def _batches(self, origin: Finite, y: Array, checked: Array) -> Iterator[Batch]:
        crossings = Crossings(self._panel, self._map, self._lines, origin, y, self._system)
        yield from self._far_rows(crossings, origin, y)
        is_left = crossings.near.copy()
        for batch in self._continued_rows(crossings, origin, y, checked) if self._may_continue else ():
            is_left[batch.rows] = False
            yield batch
        yield from self._near_rows(crossings.segments(np.flatnonzero(is_left)), origin, y, checked)

    @cached_property
    def _signs(self) -> Array:
        return self._system.vector(part - 0.5 for part in PARTS for _ in self._rules.nodes(part).x)

    def _far_rows(self, crossings: Crossings, origin: Finite, y: Array) -> Iterator[Batch]:
        x = np.concatenate([self._rules.offsets(part) for part in PARTS])[None, :]
        weights = np.concatenate([self._rules.nodes(part).weights for part in PARTS])
        singular = next(
            (k for k, line in enumerate(self._lines) if line.is_singular or line.width.is_finite), None
        )
        for sides, chosen in crossings.far():
            offsets, frame = {"x": x, "y": y[chosen, None]}, Frame(self.origin, origin, None, sides)
            if singular is not None and self._system.is_float and self._kernel.function.expression is None:
                frame, offsets["d"] = (
                    replace(frame, line=self._lines[singular]),
                    crossings.distances(singular, chosen, x),
                )
            if x.size and not self._kernel.is_zero(frame):
                yield Batch(chosen, self._terms(frame, offsets, weights, COMPANION), None)

    def _terms(self, frame: Frame, offsets: Offsets, weights: Array, part: int) -> Array:
        terms = self._kernel.terms(frame, offsets, weights, part)
        if (failed := undefined(terms)) is not None:  # a removable 0/0 has a limit, and all else is an error
            x, y = (
                np.broadcast_to(offsets[name], terms.shape)[failed] + self._system.number(ball_of(origin))
                for name, origin in zip("xy", (frame.x0, frame.y0))
            )
            limits = self._operator.scalar.values(
                self._system, self._system.settled(x), self._system.settled(y)
            )
            terms[failed] = limits * np.broadcast_to(weights, terms.shape)[failed]
        return terms

    @cached_property
    def _may_continue(self) -> bool:
        is_plain = not (self._samples_density or self._panel.is_tail or self._end or self.growth)
        return is_plain and self._kernel.function.expression is not None

    def _continued_rows(
        self, crossings: Crossings, origin: Finite, y: Array, checked: Array
    ) -> Iterator[Batch]:
        for k, sides, rows, t in crossings.crossed_once():
            frames = [Frame(self.origin, origin, None, (*sides[:k], side, *sides[k + 1 :])) for side in SIDES]
            if all(is_entire_across(self._kernel.tree(frame)) for frame in frames):
                rule, ones = ContinuedRule.of(self._order, self._system), self._system.vector([1])
                x = self._system.settled(self._map.step(self._map.ends[:1], rule.points)[0])
                below, above = (
                    self._kernel.terms(own, {"x": x[None, :], "y": y[rows, None]}, ones) for own in frames
                )
                if rule.suits(t, below, above):
                    yield self._batch(rows, *rule.moments(t, below, above, checked[rows]), checked[rows])

    def _near_rows(
        self, segments: Iterable[Segment], origin: Finite, y: Array, checked: Array
    ) -> Iterator[Batch]:
        system, found = self._system, list[tuple[Segment, int, Graded, Array]]()
        for segment in segments:
            frame = Frame(self.origin, origin, segment.line, segment.sides)
            if not self._kernel.is_zero(frame):
                for own, part in ((segment, COMPANION), (segment.of_rows(checked[segment.rows]), GAUSS)):
                    if len(own.rows):
                        found.append((own, part, *self._on_segment(frame, own, y[own.rows], part)))
        if not found:
            return
        rows = np.unique(np.concatenate([each[0].rows for each in found]))
        terms = at_reference([(own, rule, terms) for own, _, rule, terms in found], self._order, system)
        moments = np.full((2, len(rows), self._order), system.number(0), np.result_type(*terms))
        for (own, part, _, _), each in zip(found, terms):
            moments[part, np.searchsorted(rows, own.rows)] += each
        again = checked[rows]
        yield self._batch(rows, moments[COMPANION], moments[COMPANION, again] - moments[GAUSS, again], again)

    def _batch(self, rows: Array, moments: Array, changes: Array, again: Array) -> Batch:
        """``changes`` are what a lesser rule makes of the moments of the rows that are taken ``again``."""
        entries, sizes = self._entries(moments), self._system.powers(magnitudes(moments).totals_along(1))
        defects = (sizes[:, None] * self._null_rules[rows % 2]).astype(entries.dtype)
        if again.any():
            change = self._entries(changes)
            defects[again] += change * self._theta[self._standard[2]]
            if not self._is_joint:
                entries[again] -= change * (self._signs < 0)
        return Batch(rows, entries, defects)

    @cached_property
    def _standard(self) -> tuple[Array, Array, Array, Array]:
        """Of both parts: the nodes in t, their weights, which are kept, and what goes with f at those."""
        system, rules = self._system, self._rules
        t, weights = (system.vector(np.concatenate(each)) for each in zip(*map(rules.standard, PARTS)))
        kept = np.concatenate([rules.nodes(part).kept for part in PARTS])
        own = (
            weights[kept]
            if self._samples_density
            else np.concatenate([rules.nodes(part).weights for part in PARTS])
        )
        if self.growth:
            own = own / self._grown(np.concatenate([rules.offsets(part) for part in PARTS]))
        return t, weights, kept, system.settled(own / weights[kept])

    def _entries(self, moments: Array) -> Array:
        """From terms at the reference nodes. The solvers multiply them by θ."""
        if self._has_reference_nodes:  # these are its own nodes, interlaced
            own = np.hstack([moments[:, 1::2], moments[:, ::2]])
        else:
            own = moments @ self._transfer
        return np.asarray(own[:, self._standard[2]] * self._factors)

    @cached_property
    def _factors(self) -> Array:
        _, _, kept, factors = self._standard
        return self._system.settled(factors / self._theta[kept]) if self._is_joint else factors

    @cached_property
    def _theta(self) -> Array:
        return np.repeat(self._system.vector(self._rules.shares), [self._rules.m, self._rules.m + 1])

    @cached_property
    def _has_reference_nodes(self) -> bool:
        t, nodes = self._standard[0], reference(self._order, self._system).nodes
        return self._is_joint and bool((t == np.concatenate([nodes[1::2], nodes[::2]])).all())

    @cached_property
    def _transfer(self) -> Multiplier:
        system, t = self._system, self._standard[0]
        nodes, parts = (
            reference(self._order, system).nodes,
            [t] if self._is_joint else np.split(t, [self._rules.m]),
        )
        return system.matrix(np.hstack([Lagrange(system, own).at(nodes) for own in parts]))

    @cached_property
    def _null_rules(self) -> Array:
        """The difference of the two rules, on f t and on f (1 - t): no symmetry of f escapes both."""
        t, weights, kept, factors = self._standard
        null = weights[kept] * factors * self._signs * (4 / weights.sum())
        return self._system.settled(np.array([null * t[kept], null * (1 - t[kept])]))

    def _on_segment(self, frame: Frame, segment: Segment, y: Array, part: int) -> tuple[Graded, Array]:
        """An auxiliary rule, and its terms."""
        system, nodes_a_piece = self._system, self._nodes_a_piece + Products.CHECK_GAP * part
        rule = Graded(nodes_a_piece, segment.levels, self._depth(segment, part), self._order, system)
        # Segments that are the whole panel have the same points.
        start, length = (
            each[: 1 if segment.is_whole else None, None] for each in (segment.start, segment.length)
        )
        x, change, slope = self._map.step(start, length * rule.points)
        weights = np.abs(length) * rule.weights
        if self._samples_density:
            weights = self._density(x, weights * slope)
        if self.growth:
            weights = weights * self._grown(x)
        offsets = {
            "x": x,
            "y": y[:, None],
            "d": system.settled(change if segment.is_on_line else change + segment.gap[:, None]),
        }
        return rule, self._terms(frame, offsets, weights, part)

    @cached_property
    def _nodes_a_piece(self) -> int:
        """Where f tends to a constant, a few nodes hold it to all digits. So must the rule."""
        panel = self._panel
        is_endless = isinstance(panel, AnchoredPanel) and (
            panel.is_outward or (panel.is_tail and panel.is_cap)
        )
        least = self._system.bits / Products.BITS_A_SIZE if self._end or is_endless else 0
        return ladder(max(Products.AUXILIARY_SHARE * self._rules.m, least))

    def _depth(self, segment: Segment, part: int) -> int:
        """The octaves after which the rest of a singularity is negligible; fewer for the Gauss part."""
        if segment.power is None:
            return 0
        return math.ceil((self._system.bits + Products.SPARE_BITS / (2 - part)) / (1 + min(segment.power, 0)))

    def _density(self, x: Array, weights: Array) -> Array:
        density = self._operator.measure.density
        assert density
        if not density.is_one:
            weights = self._weight.terms(Frame(self.origin), {"x": x}, weights)
        return weights * self._factor if self._operator.measure.has_factor else weights
