"""An interpolant with what is promised of it, and its values with their errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, two_to
from mpquad.arithmetic.parts import GAUSS
from mpquad.arithmetic.precision import BITS_PER_DIGIT, working
from mpquad.arithmetic.scalars import as_balls, brief, objects
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.equations.answers.certificate import Certificate
from mpquad.equations.answers.profile import Profile
from mpquad.equations.problem import Problem, Settings
from mpquad.errors import ConvergenceError
from mpquad.formulas.values.constants import Constant, Exact, Finite, ball_of, compare, place
from mpquad.inputs.functions import Function, undefined
from mpquad.kernels.features import FeatureFinder
from mpquad.kernels.lines import DIAGONAL
from mpquad.kernels.structure import Structure
from mpquad.meshes.atoms import atom_count, jumps
from mpquad.meshes.features import Feature, unresolved
from mpquad.operators.discretisations.rows import Rows
from mpquad.operators.interpolants.checkpoints import Checkpoints
from mpquad.operators.interpolants.edges import hidden_errors
from mpquad.operators.interpolants.interpolant import Interpolant
from mpquad.solvers import conditioning
from mpquad.storage import Fields
from mpquad.tuning import GUARD_BITS, Accepting, Coarse, Integration

LINEAR = "solution of f(y) + ∫ k(x, y) f(x) dμ(x) = g(y)"


@dataclass(frozen=True)
class Origin:
    """The call that made a solution, unless it was ``Fredholm.solve``."""

    title: str
    facts: Sequence[tuple[str, str]]
    subject: object
    method: str
    arguments: Fields


@dataclass(frozen=True)
class Answer:
    problem: Problem
    settings: Settings
    index: int
    """Of this right side."""
    interpolant: Interpolant
    tolerance: Magnitude | None = None
    """The error relative to ``norm``, the largest |f u|, if the size was chosen to meet one."""
    norm: Magnitude = Magnitude.ZERO
    bound: Magnitude = Magnitude.ZERO
    """The same by the estimate times its shortfall, where it is known to fall short."""
    certificate: Certificate | None = None
    no_proof: str = ""
    """Why there is no certificate."""
    given: Problem | None = None
    """As the user gave it. For a nonlinear equation, ``problem`` is a linear one with the same solution."""
    origin: Origin | None = None
    is_confined: bool = False
    """Outside the window, the interpolant solves no equation."""

    @property
    def spare_bits(self) -> int:
        """Those to which values are worth having."""
        if self.system.is_float or self.settings.precision.is_float:
            return Coarse.GOOD_INTEGRAL_BITS
        return self.settings.precision.bits + math.ceil(Accepting.SPARE_DIGITS * BITS_PER_DIGIT)

    @property
    def system(self) -> System:
        return self.interpolant.discrete.system

    @property
    def rounding(self) -> Magnitude:
        return conditioning.rounding(self.interpolant.solved, self.system)

    @cached_property
    def window(self) -> tuple[Exact, Exact]:
        with self.system.active():
            return self.problem.operator.support.window(self.settings.goal.domain)

    def _finder(self, tolerance: Magnitude) -> FeatureFinder:
        discrete = self.interpolant.discrete
        operator, structure = replace(discrete.operator, measure=discrete.mesh.measure), discrete.structure
        if self.tolerance is None and self.problem.kernel.has_kink:
            structure = Structure((DIAGONAL,))  # the estimate shows the slow convergence that a kink causes
        return FeatureFinder(operator, self.window, tolerance, self.system, structure)

    @cached_property
    def finder(self) -> FeatureFinder:
        return self._finder(self.tolerance or self.settings.goal.tolerance)

    @cached_property
    def profile(self) -> Profile:
        return Profile.of(self.interpolant, self.window)

    def values(self, y: Array, exact: list[Exact] | None) -> tuple[Array, Magnitudes]:
        """f and its errors. ``exact`` are the same points before rounding."""
        if exact is None and np.isin(y, list(self._rounded_breaks)).any():
            exact = [self._rounded_breaks.get(point, Fraction(point)) for point in y.tolist()]
        if self.is_confined:
            self.check_inside(exact or list(map(Fraction, y)))
        if exact is None or self.system.is_float or self._narrowness < GUARD_BITS / 2:
            return self.inside(y, exact, checks_window=True)
        with working(self.system.bits + self._narrowness):
            return self.inside(self.system.vector(map(ball_of, exact)), exact, checks_window=True)

    @cached_property
    def _narrowness(self) -> int:
        """The bits that a y spends before it resolves the panels that hold their points as they are."""
        panels = (own.panel for own in self.interpolant.discrete.mesh.panels)
        finite = (panel for panel in panels if panel.is_plain and panel.open_side is None)
        return math.ceil(max((panel.narrowness for panel in finite), default=0))

    @cached_property
    def _rounded_breaks(self) -> dict[float, Exact]:
        """The double nearest to an end, a break or an atom means that point."""
        mesh = self.interpolant.discrete.mesh
        points = [
            *(edge.point for edge in mesh.edges if edge.is_given),
            *(mesh.panels[-1].nodes(GAUSS).exact or ()),
        ]
        return {float(p): p for p in points if isinstance(p, Fraction | Constant) and p != float(p)}

    @cached_property
    def _largest(self) -> Magnitude:
        """Of the unknowns; infinite if they are not f itself."""
        if self.interpolant.side.is_rough:
            return Magnitude.INFINITE
        return max(self.norm, *(magnitudes(own).largest() for own in self.interpolant.solved.values.values()))

    def check_inside(self, points: Sequence[Finite]) -> None:
        left, right = self.window
        for y in points:
            if compare(y, left) < 0 or compare(y, right) > 0:
                if self.settings.precision.is_float and float(y) in (float(left), float(right)):
                    continue
                raise BeyondWindow(outside(y, left, right))

    def inside(
        self,
        y: Array,
        exact: Sequence[Finite] | None,
        has_side: bool = True,
        checks_window: bool = False,
        rows: Rows | None = None,
    ) -> tuple[Array, Magnitudes]:
        """The interpolant's values; or without the side, those of f - g."""
        system, g = self.system, self.interpolant.side.g
        rows = rows or self.interpolant.discrete.rows_at(y, exact)
        if not has_side:
            side = 0 * y
        elif exact is None:
            side = g.attempt(system, y)
            if g.expression and undefined(side) is not None:  # a 0/0 has its limit at an exact point
                side = g.exactly(system, as_balls(y))
        else:
            side = g.exactly(system, objects(exact))
        side = g.checked(side, y)
        integral = self.interpolant.integral(rows)
        sizes = magnitudes(side).at_least(self.interpolant.size_of_terms(rows))
        # K f errs as f does, even where it is far larger.
        carried = magnitudes(integral).at_most(magnitudes(side - integral).at_least(self._largest))
        errors = (
            (sizes >> (system.bits - 2)).at_least(carried * self.rounding).at_least(self.interpolant.noise)
        )
        if self.tolerance is not None:
            local = self.profile.errors_at(y, self.tolerance)
            if self.problem.u is None:
                local = local.at_most(magnitudes(side - integral).at_least(self.norm) * self.tolerance)
            errors = errors.at_least(
                self._beyond(y, local, sizes, rows, self.tolerance) if checks_window else local
            )
        return side - integral, errors

    def _beyond(
        self, y: Array, local: Magnitudes, sizes: Magnitudes, rows: Rows, tolerance: Magnitude
    ) -> Magnitudes:
        """The ``local`` errors inside the window; outside it they have to be checked here."""
        system, everywhere = self.system, self.norm * tolerance
        left, right = (system.number(ball_of(end)) for end in self.window)
        outside = np.asarray((y < left) | (y > right), dtype=bool)
        if not outside.any():
            return local
        estimates = magnitudes(self.interpolant.error(rows))
        u = self.problem.operator.size_of_u(system, y)
        allowed = (
            (u**-1 * everywhere)
            .where(u.is_finite & ~u.is_zero, Magnitude.INFINITE)
            .at_least(sizes * tolerance)
        )
        if self.settings.goal.tol is None:
            allowed <<= Accepting.SPARE_DIGITS * BITS_PER_DIGIT
        failed = outside & (estimates > allowed)
        if failed.any():
            worst, reason = y[failed][0], f"the error there is about {next(iter(estimates[failed]))}"
        elif not self._sees(y[outside]):
            worst, reason = max(y[outside], key=magnitude), "the nodes do not resolve the kernel there"
        else:
            return (
                (estimates << Accepting.LOCAL_SAFETY_BITS).at_least(sizes * tolerance).where(outside, local)
            )
        raise BeyondWindow(
            f"y = {brief(worst)} lies outside [{brief(left)}, {brief(right)}], where the "
            f"tolerance holds, and {reason}; solve with a domain that includes it"
        )

    def at_nodes(self) -> tuple[Array, Array, Magnitudes]:
        """Those that the solution has unknowns at, in order; f there, and its errors."""
        interpolant, discrete = self.interpolant, self.interpolant.discrete
        parts = sorted(interpolant.solved.values)
        nodes = np.concatenate([discrete.mesh.nodes(part) for part in parts])
        sides = np.concatenate([discrete.mesh.values(interpolant.side.g, part) for part in parts])
        integrals = np.concatenate([interpolant.integral(discrete.rows_at_nodes(part)) for part in parts])
        sizes = magnitudes(sides).at_least(magnitudes(integrals))
        errors = (sizes * max(self.rounding, self.tolerance or Magnitude.ZERO)).at_least(interpolant.noise)
        if self.tolerance is not None:
            estimates = magnitudes(
                np.concatenate([interpolant.error(discrete.rows_at_nodes(part)) for part in parts])
            )
            errors = errors.at_least(self.profile.errors_at(nodes, self.tolerance))
            errors = errors.at_least(estimates << Accepting.LOCAL_SAFETY_BITS)
        _, order = np.unique(self.system.settled(nodes), return_index=True)
        return nodes[order], (sides - integrals)[order], errors[order]

    def carried_error(self, h: Function) -> Magnitude:
        """What the estimate makes of the integral of h f. The tolerance says nothing outside the window."""
        if self.tolerance is None:
            return Magnitude.ZERO
        discrete = self.interpolant.discrete
        with self.system.active():
            factors = magnitudes(h.attempt(self.system, discrete.mesh.inner_nodes(GAUSS)))
            errors = magnitudes(self.interpolant.error(discrete.rows_at_nodes(GAUSS)))
            errors = errors.at_least(self.interpolant.noise) * magnitudes(discrete.mesh.weights(GAUSS))
            return (factors.where(factors.is_finite) * errors).total()

    def _sees(self, y: Array) -> bool:
        discrete = self.interpolant.discrete
        if discrete.mesh.rest.has_atoms or discrete.operator.measure.atoms:
            return True
        try:
            if unresolved(self.finder.of_rows(y), discrete.mesh.all_nodes):
                return False
        except ConvergenceError:
            return False
        if discrete.operator.kernel.is_text and not self.finder.has_singular_edge:
            return True
        assert self.tolerance is not None
        smooth, ones = self.interpolant.estimate().smooth, Magnitudes.ones(len(y))
        hidden = hidden_errors(discrete, smooth, y, ones, self.interpolant.off_nodes).total()
        size = max(self.norm, self.interpolant.size_of_terms(discrete.rows_at(y)).largest())
        return hidden <= size * self.tolerance << Accepting.SPARE_DIGITS * BITS_PER_DIGIT

    def missed_place(self, estimate: Magnitude) -> str:
        """At a given m: where both rules miss a feature that can exceed their estimate; or nothing."""
        discrete, g = self.interpolant.discrete, self.interpolant.side.g
        formulas = [g.expression, *(entry.function.expression for entry in discrete.operator.kernel.scalars)]
        if atom_count(discrete.operator.measure) and any(map(jumps, formulas)):
            return "the rules do not see a jump or a kink at the measure's atoms"
        size = self.profile.sizes.largest()
        level = (
            min(estimate / size, two_to(-Integration.RESOLVED_BITS)) if not size.is_zero else self.rounding
        )
        if (
            discrete.operator.measure.atoms
            or estimate > size >> Integration.RESOLVED_BITS / 2 > Magnitude.ZERO
        ):
            return ""
        tolerance = max(level, self.rounding) << Accepting.LOCAL_SAFETY_BITS
        finder = self._finder(tolerance)
        try:
            features = finder.of_kernel([g]) + finder.of_function(g)
        except ConvergenceError as error:
            return str(error).partition(":")[0]
        # Features that need a single node hold a kink, whose slow convergence the estimate shows.
        missed = unresolved(
            [Feature(feature.low, feature.high, 1) for feature in features if feature.nodes > 1],
            discrete.mesh.all_nodes,
        )
        narrowest = min(missed, key=lambda feature: magnitude(feature.high - feature.low), default=None)
        return f"the rules have no node at a feature near {brief(narrowest.low)}" if narrowest else ""

    def estimates(self, y: Array, exact: Sequence[Finite] | None) -> tuple[Array, Magnitudes]:
        """The paper's estimate, and its rounding errors."""
        rows = self.interpolant.discrete.rows_at(y, exact)
        return self.interpolant.error(rows), magnitudes(self.interpolant.integral(rows)) * self.rounding

    def largest_error(self) -> Magnitude:
        points = Checkpoints(self.interpolant.discrete, self.window, self.problem.sides)
        least = max(two_to(-self.settings.precision.bits), self.rounding)
        return max(
            points.largest_error(self.interpolant),
            points.largest_value(self.interpolant) * least,
            self.bound * self.norm,
        )


def outside(y: Finite, left: Exact, right: Exact) -> str:
    return (
        f"{place(y)} lies outside [{place(left)}, {place(right)}], where the equation was solved; "
        "solve it on an interval or a domain that includes that"
    )


class BeyondWindow(Exception):
    """A value is asked for where it misses the tolerance."""
