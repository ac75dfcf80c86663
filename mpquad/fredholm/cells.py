"""Where the nodes lie: the measure's own pair of rules, or a pair on each span of its support."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpquad.arithmetic.precision import GUARD_BITS, working
from mpquad.arithmetic.scalars import Array, Scalar, magnitude, objects
from mpquad.arithmetic.systems import Balls, System
from mpquad.errors import PrecisionError
from mpquad.integrals.domains import Domain
from mpquad.integrals.own_rules import atoms
from mpquad.integrals.sampling import Integrand
from mpquad.integrals.spans import Span, standard_weight
from mpquad.measures.measure import Measure
from mpquad.rules.recipe import Recipe

_MIXTURE_OF = {"anti_gauss": "averaged", "star": "weighted_averaged", "gauss": None}
# In float64 a node with a smaller weight adds nothing, and functions may overflow out there.
_LEAST_WEIGHT = 1e-290


@dataclass(frozen=True)
class Cell:
    """A Gauss size, on a span or (None) on the whole measure."""

    span: Span | None
    m: int


@dataclass(frozen=True)
class Nodes:
    """One rule of a cell, in a number system."""

    x: Array
    weights: Array
    kept: Array
    """Which of the rule's nodes these are."""


class Patch:
    """A cell of a measure, realised in a number system. Part 0 is the Gauss rule, 1 its companion."""

    def __init__(
        self, cell: Cell, measure: Measure, system: System, rule: str | None, strictly: bool
    ) -> None:
        self.cell, self._measure, self._system = cell, measure, system
        self._kind = _MIXTURE_OF.get(rule or "gauss", rule)
        self._strictly = strictly
        self._nodes: dict[int, Nodes] = {}
        self._base = measure if cell.span is None else cell.span.standard_measure
        self._is_whole_sum = bool(
            measure._atoms and not rule and cell.m >= len(measure._atoms[0]) - 1 and strictly
        )

    @cached_property
    def recipe(self) -> Recipe:
        if self._is_whole_sum:
            return Recipe.of(self._base, "gauss_pair", self.cell.m)
        if self._kind and (
            self.cell.span is None or Recipe.of(self._base, self._kind, self.cell.m).is_inside(True)
        ):
            return Recipe.of(self._base, self._kind, self.cell.m)
        return Recipe.inside(self._base, self.cell.m, self._strictly)

    @cached_property
    def shares(self) -> tuple[Scalar, ...]:
        return tuple(map(self._system.number, self.recipe.shares()))

    def _simple(self, part: int) -> Recipe:
        if part == 0:
            return Recipe.of(self._base, "gauss", self.cell.m)
        return Recipe(self._base, "companion", self.recipe.matrices[1:])

    def nodes(self, part: int) -> Nodes:
        if part not in self._nodes:
            system = self._system
            if self._is_whole_sum:
                points = atoms(self._measure, system.bits + GUARD_BITS)
                x, weights = system.vector(points.nodes), system.vector(points.weights)
            elif self.cell.span is None:
                (points,) = self._simple(part).parts_in(system)
                x, weights = points.nodes, points.weights
            else:
                x, weights = map(system.vector, self._on_span(self.cell.span, part))
            kept = np.ones(len(x), dtype=bool)
            if system.is_float:
                if not np.isfinite(weights).all():
                    raise PrecisionError(
                        f"the mass of {self._measure!r} overflows float64; use its normalized()"
                    )
                kept = weights > _LEAST_WEIGHT
            self._nodes[part] = Nodes(x[kept], weights[kept], kept)
        return self._nodes[part]

    def standard(self, part: int) -> tuple[Array, Array]:
        """The nodes and weights in the span's variable t, as balls."""
        (points,) = self._simple(part).parts_in(Balls(self._system.ball_bits))
        return points.nodes, points.weights

    def _on_span(self, span: Span, part: int) -> tuple[Array, Array]:
        domain = Domain.of(self._measure)
        assert domain.density
        weight = domain.density.function
        integrand = Integrand([weight], [weight] * domain.is_coarse, each_right=True)
        with working(self._system.ball_bits):
            t, weights = self.standard(part)
            weights = weights * domain.factor() / standard_weight(span.standard_measure, t, 1 - t)
            samples = integrand.sample(span, 0, t, weights, -min(magnitude(t[0]), magnitude(1 - t[-1])))
            if samples.size == np.inf:
                raise weight.failure(
                    next(x for x, term in zip(samples.x, samples.terms) if not term.is_finite())
                )
            return samples.x, objects(term.real for term in samples.terms)
