"""An interpolant's estimate over the window, and each panel's share of it.

It is taken at *probes* across the window and at the nodes, since the error oscillates between those. Use it
inside ``system.active()``.
"""

from collections.abc import Iterable
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitudes, weighted_largest
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS, Values
from mpquad.arithmetic.scalars import as_doubles
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import Function
from mpquad.kernels.support import Window
from mpquad.operators.assessment import Assessment, agreements, relative
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.interpolants.interpolant import Interpolant
from mpquad.tuning import Accepting


class Checkpoints:
    """``y``, ``rows`` and ``u`` are each those of the probes, and then of the nodes of each part."""

    def __init__(self, discrete: Discretisation, window: Window, sides: Iterable[Function]) -> None:
        self._discrete, self._window, system = discrete, window, discrete.system
        self.probes, nodes = (
            discrete.operator.probes(window, system, sides),
            list(map(discrete.mesh.nodes, PARTS)),
        )
        left, right = (system.number(ball_of(end)) for end in window)
        inside = (np.asarray((x >= left) & (x <= right), dtype=bool) for x in nodes)
        self.y = [self.probes, *nodes]
        self.rows = [discrete.rows_at_probes(window, self.probes), *map(discrete.rows_at_nodes, PARTS)]
        self.u = [
            discrete.operator.size_of_u(system, self.probes),
            *map(Magnitudes.where, map(discrete.u, PARTS), inside),
        ]
        """0 for a point that does not count."""

    def largest_value(self, f: Interpolant) -> Magnitude:
        """Of |f u| at the probes."""
        return weighted_largest(f.at(self.probes, self.rows[0]), self.u[0])

    def largest_error(self, f: Interpolant) -> Magnitude:
        return max(weighted_largest(f.error(rows), u) for rows, u in zip(self.rows, self._weights(f)))

    def assess(self, f: Interpolant) -> Assessment:
        discrete, estimate, weights = self._discrete, f.estimate(), self._weights(f)
        values = f.at(self.probes, self.rows[0])
        sizes = (magnitudes(values) * self.u[0])[~self.u[0].is_zero]
        usual = sizes.quantile(Accepting.NEIGHBOURHOOD) if len(sizes) else Magnitude.ZERO
        norm = self._norm(f, sizes.largest(), usual, weights)
        compared = [self._compared(each, weights) for each in (estimate.operand, *estimate.others)]
        defects, sums = map(Magnitudes.of, zip(*map(max, zip(*compared))))
        error = max(self.largest_error(f), defects.total() if estimate.others else Magnitude.ZERO)
        norms = [norm] * len(defects)
        if discrete.operator.is_causal and not usual.is_zero:  # an early error may grow as the solution does
            own = (
                magnitudes(f.solved.values[COMPANION][each]).largest()
                for each in discrete.mesh.columns(COMPANION)
            )
            norms = [min(norm, max(size, usual)) for size in accumulate(own, max)]
        indicators = Magnitudes.of(map(relative, defects, norms))
        return Assessment(
            values,
            self.u[0],
            norm,
            relative(error, norm),
            indicators,
            agreements(sums, defects, discrete.system),
        )

    def _weights(self, f: Interpolant) -> list[Magnitudes]:
        """u; but on its way to infinity, f is held to the tolerance relatively."""
        if not any(self._discrete.growths):
            return self.u
        usual, values = self.largest_value(f), f.solved.values
        return [
            self.u[0],
            *(
                u.at_most(magnitudes(values[part]) ** -1 * usual) if part in values else u
                for part, u in zip(PARTS, self.u[1:])
            ),
        ]

    def _norm(
        self, f: Interpolant, largest: Magnitude, usual: Magnitude, weights: list[Magnitudes]
    ) -> Magnitude:
        """What the error is measured against."""
        discrete = self._discrete
        if not any(discrete.scale(part).log2.any() for part in PARTS):
            at_nodes = max(weighted_largest(own, weights[1 + part]) for part, own in f.solved.values.items())
            largest = max(largest, at_nodes >> Accepting.NODE_DISCOUNT_BITS if f.side.is_rough else at_nodes)
        # The error lies in K f alone, so a growing g must not loosen the tolerance where it is small.
        reduced = max(usual, *(weighted_largest(f.integral(rows), u) for rows, u in zip(self.rows, weights)))
        norm = largest if reduced.is_zero else min(largest, reduced << Accepting.LOCAL_SAFETY_BITS)
        if discrete.columns.count > 1:  # a component may be 0, since its terms cancel
            terms = (f.size_of_terms(self.rows[0]) * self.u[0])[~self.u[0].is_zero]
            norm = max(norm, min(terms, default=Magnitude.ZERO) >> Accepting.LOCAL_SAFETY_BITS)
        return norm

    def _compared(self, values: Values, weights: list[Magnitudes]) -> list[tuple[Magnitude, Magnitude]]:
        """For each panel, the largest defect on a function, and the largest integral."""
        # An error at a node outside the window reaches the window in part.
        reach = max(self.u[0].largest(), Magnitude.ONE)
        weights = [
            weights[0],
            *(u.where(~u.is_zero, own * reach) for u, own in zip(weights[1:], self._influence)),
        ]

        defects = (rows.largest_defects(values, u) for rows, u in zip(self.rows, weights))
        sums = (rows.largest_sums(values, u) for rows, u in zip(self.rows, weights))
        return list(zip(*(reduce(Magnitudes.at_least, each) for each in (defects, sums))))

    @cached_property
    def _influence(self) -> list[Magnitudes]:
        """For each part, by how much an error at each node reaches the probes."""
        mesh = self._discrete.mesh
        if not mesh.has_endless_mass:
            return [mesh.scale(part) ** 2 for part in PARTS]
        reaches = np.max([self._reaches(term) for term in self._discrete.entries[0]], axis=0)
        return [magnitudes(mesh.per_node(reaches, part)) for part in PARTS]

    def _reaches(self, term: Discretisation) -> list[float]:
        """From each panel, by the adjoint equation in doubles."""
        theta, rows = (
            np.concatenate([term.theta(j) for j in PARTS]).astype(float),
            term.rows_at_probes(self._window, self.probes),
        )
        whole = (
            np.block([[term.block(i, j) for j in PARTS] for i in PARTS]),
            np.block([rows[j] for j in PARTS]),
        )
        matrix, seen = ((as_doubles(each) if each.dtype == object else each) * theta for each in whole)
        try:
            reach = np.abs(np.linalg.solve((matrix + np.eye(len(matrix))).T, seen.T)).max(axis=1)
        except np.linalg.LinAlgError:
            reach = np.ones(len(matrix))
        return [min(1.0, 2 * reach[columns].sum()) for columns in term.mesh.columns(GAUSS)]
