"""The pair of rules on one panel, in a number system. Part 0 is the Gauss rule, and 1 its companion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import magnitude, magnitudes
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import midpoints
from mpquad.arithmetic.systems import Balls, System
from mpquad.arithmetic.types import Array, Scalar
from mpquad.errors import PrecisionError
from mpquad.formulas.values.constants import Finite, ball_of
from mpquad.inputs.functions import rounded_points
from mpquad.measures.model import Model
from mpquad.meshes.atoms import AtomPanel, first_atoms
from mpquad.meshes.domains import Domain
from mpquad.meshes.interpolation import Lagrange
from mpquad.meshes.maps import AnchoredPanel, PanelMap
from mpquad.meshes.pairs import end_gaps
from mpquad.meshes.panels import Edge, Panel, standard_weight
from mpquad.meshes.sampling.integrand import Integrand
from mpquad.meshes.slots import Slot
from mpquad.rules.recipe import Recipe
from mpquad.tuning import GUARD_BITS, Coarse

_MIXTURE_OF = {"anti_gauss": "averaged", "star": "weighted_averaged", "gauss": None}


@dataclass(frozen=True)
class WholeSupport(Panel):
    """The paper's case: a single panel, which has the measure's own rules."""

    @classmethod
    def of(cls, measure: Model) -> "WholeSupport":
        exponents = measure.density.exponents if measure.density else (Fraction(0), Fraction(0))
        left, right = (Edge(end, exponent=power) for end, power in zip(measure.ends, exponents))
        return cls(left, right)

    @property
    def is_tail(self) -> bool:
        return False


@dataclass(frozen=True)
class SizedPanel:
    """With the size of its Gauss rule."""

    panel: Panel
    m: int


@dataclass(frozen=True)
class Nodes:
    x: Array
    weights: Array
    kept: Array
    """Which of the rule's nodes these are."""
    exact: Sequence[Finite] | None = None
    """Of atoms, the points before rounding."""


class PanelRules:
    """A Jacobi rule in the panel's variable t, times the rest of the density."""

    def __init__(
        self, sized: SizedPanel, measure: Model, system: System, rule: str | None, strictly: bool
    ) -> None:
        """Unless a ``rule`` is named, the nodes lie in the support; ``strictly`` keeps them off its ends."""
        self.panel, self.m = sized.panel, sized.m
        self._measure, self._system, self._rule, self._strictly = measure, system, rule, strictly
        self._kind = _MIXTURE_OF.get(rule or "gauss", rule)
        self._nodes: dict[int, Nodes] = {}
        self._standard: dict[int, tuple[Array, Array]] = {}
        self._offsets: dict[int, Array] = {}
        self._mapped_nodes: dict[int, tuple[Array, Array]] = {}

    @cached_property
    def recipe(self) -> Recipe:
        if self._kind and (asked := Recipe.of(self._base, self._kind, self.m)).is_inside(True):
            return asked
        return Recipe.inside(self._base, self.m, self._strictly)

    @property
    def _base(self) -> Model:
        return self.panel.standard_measure

    @cached_property
    def shares(self) -> tuple[Scalar, ...]:
        return tuple(map(self._system.number, self.recipe.shares()))

    def _simple(self, part: int) -> Recipe:
        if part == 0:
            return Recipe.of(self._base, "gauss", self.m)
        return Recipe(self._base, "companion", self.recipe.matrices[1:])

    def nodes(self, part: int) -> Nodes:
        if part not in self._nodes:
            x, weights = self._points(part)
            kept = np.ones(len(x), dtype=bool)
            if self._system.is_float:
                if not np.isfinite(weights).all():
                    raise PrecisionError(
                        f"the mass of {self._measure!r} overflows float64; use its normalized()"
                    )
                kept = weights > Coarse.SMALLEST
            self._nodes[part] = Nodes(x[kept], weights[kept], kept)
        return self._nodes[part]

    def standard(self, part: int) -> tuple[Array, Array]:
        """All nodes and weights in t, as balls."""
        if part not in self._standard:
            (points,) = self._simple(part).parts_in(Balls(self._system.ball_bits))
            self._standard[part] = points.nodes, points.weights
        return self._standard[part]

    def in_t(self, part: int) -> Array:
        return self._system.vector(self.standard(part)[0])[self.nodes(part).kept]

    @cached_property
    def lagrange(self) -> Lagrange:
        """The polynomials of all its nodes, in t."""
        return Lagrange(self._system, np.concatenate([self.in_t(part) for part in PARTS]))

    def weights_in_t(self, part: int) -> Array:
        return self._system.vector(self.standard(part)[1])[self.nodes(part).kept]

    def offsets(self, part: int) -> Array:
        """Of the nodes from the panel's origin."""
        if part not in self._offsets:
            self._offsets[part] = self._system.vector(self._mapped(part)[0])[self.nodes(part).kept]
        return self._offsets[part]

    def _mapped(self, part: int) -> tuple[Array, Array]:
        """The offsets and dx/dt, as balls."""
        if part not in self._mapped_nodes:
            system, side = Balls(self._system.ball_bits + GUARD_BITS), int(self.panel.open_side == 0)
            with system.active():
                panel_map = PanelMap(self.panel, system)
                offsets, _, slopes = panel_map.step(
                    panel_map.ends[side : side + 1], self.standard(part)[0] - side
                )
            self._mapped_nodes[part] = midpoints(offsets), slopes
        return self._mapped_nodes[part]

    def _points(self, part: int) -> tuple[Array, Array]:
        panel, domain = self.panel, Domain.of(self._measure)
        assert domain.density
        weight = domain.density.function
        integrand = Integrand([weight], [weight] if domain.is_coarse else [], each_right=True)
        with working(self._system.ball_bits):
            t, weights = self.standard(part)
            weights = weights * domain.factor() / standard_weight(panel.standard_measure, t, 1 - t)
            if isinstance(panel, AnchoredPanel) and panel.reach is not None:
                # It is sampled as a part of the straight panel that starts at its origin.
                side, origin = int(panel.reach < 0), Edge(panel.origin)
                straight = Panel(panel.left, origin) if side else Panel(origin, panel.right)
                offsets, slopes = self._mapped(part)
                near = midpoints(np.abs(offsets) / straight.width())
                depth = -magnitudes(near).log2.min()
                samples = integrand.sample(straight, side, near, weights * slopes / straight.width(), depth)
            else:
                samples = integrand.sample(panel, 0, t, weights, -min(end_gaps(t)).log2)
            if not samples.size.is_finite:
                raise weight.failure(
                    next(x for x, term in zip(samples.x, samples.terms) if not term.is_finite())
                )
        return self._system.vector(samples.x), self._system.vector(term.real for term in samples.terms)


class _OwnRules(PanelRules):
    @property
    def _base(self) -> Model:
        return self._measure

    @cached_property
    def recipe(self) -> Recipe:
        if self._kind:
            return Recipe.of(self._measure, self._kind, self.m)
        return Recipe.inside(self._measure, self.m, self._strictly)

    def _points(self, part: int) -> tuple[Array, Array]:
        (points,) = self._simple(part).parts_in(self._system)
        return points.nodes, points.weights

    def offsets(self, part: int) -> Array:
        return self.nodes(part).x

    def in_t(self, part: int) -> Array:
        left, width = map(self._system.number, (ball_of(self.panel.anchor(0)), self.panel.width()))
        return self._system.settled((self.nodes(part).x - left) / width)

    def weights_in_t(self, part: int) -> Array:
        return self.nodes(part).weights


class _MovedRules(PanelRules):
    """Those of another slot."""

    def __init__(self, sized: SizedPanel, like: PanelRules) -> None:
        super().__init__(sized, like._measure, like._system, like._rule, like._strictly)
        self._like, self.recipe, self.shares = like, like.recipe, like.shares

    def nodes(self, part: int) -> Nodes:
        if part not in self._nodes:
            x = self.offsets(part) + self._system.number(ball_of(self.panel.anchor(0)))
            self._nodes[part] = replace(self._like.nodes(part), x=self._system.settled(x))
        return self._nodes[part]

    @cached_property
    def lagrange(self) -> Lagrange:
        return self._like.lagrange

    def standard(self, part: int) -> tuple[Array, Array]:
        return self._like.standard(part)

    def offsets(self, part: int) -> Array:
        return self._like.offsets(part)


class _AtomRules(PanelRules):
    """The companion has more of the atoms, while there are more, and so shows what the others leave out."""

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe.of(self._measure, "gauss_pair", self.m)

    def nodes(self, part: int) -> Nodes:
        if part not in self._nodes:
            system = self._system
            with working(system.ball_bits):
                exact, masses = first_atoms(self._measure, self.m + part * (1 + self.m // 8))
                x, weights = rounded_points(system, exact), system.vector(masses)
            kept = magnitudes(weights) > magnitude(Coarse.SMALLEST if system.is_float else 0)
            self._nodes[part] = Nodes(x[kept], weights[kept], kept, list(exact[kept]))
        return self._nodes[part]


def rules_on(
    panels: Sequence[SizedPanel], measure: Model, system: System, rule: str | None, strictly: bool
) -> Iterator[PanelRules]:
    slot = None
    for sized in panels:
        if slot and isinstance(sized.panel, Slot):
            yield _MovedRules(sized, slot)
            continue
        kind = {WholeSupport: _OwnRules, AtomPanel: _AtomRules}.get(type(sized.panel), PanelRules)
        yield (rules := kind(sized, measure, system, rule, strictly))
        slot = rules if isinstance(sized.panel, Slot) else slot
