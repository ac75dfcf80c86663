"""What is integrated over: an interval, perhaps with a measure's density on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from mpquad.arithmetic.precision import Precision
from mpquad.arithmetic.scalars import Scalar, magnitude, to_ball
from mpquad.inputs.calculus import parity
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import End
from mpquad.integrals.adaptive import Outcome
from mpquad.integrals.features import Features
from mpquad.integrals.sampling import Integrand
from mpquad.integrals.spans import Edge, Finite, Span
from mpquad.measures.measure import Density, Measure


@dataclass(frozen=True)
class Domain:
    left: Edge
    right: Edge
    points: tuple[Finite, ...] = ()
    measure: Measure | None = None

    @classmethod
    def between(cls, left: End, right: End, points: tuple[Finite, ...] = ()) -> "Domain":
        return cls(Edge(left), Edge(right), points)

    @classmethod
    def of(cls, measure: Measure, points: tuple[Finite, ...] = ()) -> "Domain":
        density = measure._density
        assert density and measure.support
        left, right = (Edge(end, exponent=power) for end, power in zip(measure.support, density.exponents))
        return cls(left, right, points + density.points, measure)

    @property
    def density(self) -> Density | None:
        return self.measure._density if self.measure else None

    @property
    def is_coarse(self) -> bool:
        return bool(self.density and self.density.is_coarse)

    def check_digits(self, precision: Precision) -> None:
        if self.measure and self.is_coarse:
            self.measure._check_data(0, precision)

    def integrand(self, functions: Sequence[Function], in_doubles: bool = False) -> Integrand:
        """The product of the functions and the density. ``in_doubles`` concerns the leading function."""
        weight = [self.density.function] if self.density and self.density.function.label != "1" else []
        return Integrand([*functions, *weight], [*functions[:in_doubles], *weight[: self.is_coarse]])

    def prepare(
        self, functions: Sequence[Function], in_doubles: bool = False
    ) -> tuple[Integrand, Features, list[Span]]:
        integrand = self.integrand(functions, in_doubles)
        features = Features(integrand.formulas)
        return integrand, features, features.spans(self.left, self.right, self.points)

    def cancels(self, function: Function) -> bool:
        """Whether the formula is odd and the domain even, so that the integral is 0 if it exists."""
        left, right = self.left.point, self.right.point
        if function.expression is None or parity(function.expression) != -1:
            return False
        mirrored = -right if isinstance(right, float | Fraction) else None
        is_even = self.measure is None or (self.measure._pearson is not None and self.measure.is_symmetric)
        return is_even and left == mirrored

    def factor(self) -> Scalar:
        """The measure divided by its density."""
        return 1 / self.measure._raw_mass() if self.measure and self.measure.is_normalized else to_ball(1)

    def scaled(self, outcome: Outcome) -> Outcome:
        factor = self.factor()
        shift = magnitude(factor)
        return replace(
            outcome, value=outcome.value * factor, error=outcome.error + shift, size=outcome.size + shift
        )
