"""What a measure offers the rest of the package: a support, a mass and a three-term recurrence."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Self, TypeAlias

from flint import arb

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import Precision
from mpquad.arithmetic.scalars import brief, to_mpfr
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.errors import PrecisionError, UnavailableError
from mpquad.formulas.tree import ONE, Node
from mpquad.formulas.values.constants import End, Exact, Finite, as_node, from_node
from mpquad.inputs.functions import Function
from mpquad.limits import MAX_MASS_OCTAVES

if TYPE_CHECKING:  # it loads SciPy's sparse matrices
    from mpquad.krylov.processes import Subspace

Lift: TypeAlias = Callable[[Exact], RealScalar]
"""``mpfr_of`` for the working precision, ``mpq_of`` for exact arithmetic, or ``ball_lift`` for proofs."""

Coefficients: TypeAlias = tuple[Array, Array]

IDENTITY: tuple[Exact, Exact] = Fraction(0), Fraction(1)


@dataclass(frozen=True)
class Density:
    """d(mu)/dx up to a constant factor, and the powers of the distance it behaves like at the ends."""

    function: Function
    exponents: tuple[Exact, Exact] = (Fraction(0), Fraction(0))
    points: tuple[Exact, ...] = ()
    is_coarse: bool = False
    """The function is a callable that works in doubles."""
    cuts: tuple[Finite, ...] = ()
    """What a look at a callable has called for."""
    piece_at: Callable[[Finite], Node] | None = None
    """For a table: the formula that holds around a point."""

    @property
    def is_one(self) -> bool:
        node = self.function.expression
        return node is not None and node.equals(1)


@dataclass(frozen=True)
class Lattice:
    """A discrete law: ``factor * mass(k)`` at shift + scale k, for whole k from ``first`` to ``last``."""

    mass: Function
    """Text, or a callable that works in doubles."""
    first: float
    last: float
    centre: int
    deviation: float = 0
    """In k, or the length over which its tail falls if that is more. It is 0 without exact rules."""
    majorant: Node | None = None
    """For masses whose own formula has no bounds."""
    shift: Exact = Fraction(0)
    scale: Exact = Fraction(1)
    factor: Finite = Fraction(1)

    def points(self, indices: Iterable[int]) -> list[Exact]:
        shift, scale = self.shift, self.scale
        if isinstance(shift, Fraction) and isinstance(scale, Fraction):
            return [shift + scale * k for k in indices]
        return [from_node(as_node(shift) + as_node(scale) * k) for k in indices]


@dataclass(frozen=True)
class Spectral:
    """The integral of f is factor u* g(A) u, where g(x) = weight(x) f(shift + scale x)."""

    subspace: "Subspace"
    shift: Exact = Fraction(0)
    scale: Exact = Fraction(1)
    weight: Node = ONE
    factor: Finite = Fraction(1)


@dataclass(frozen=True)
class Pearson:
    """A classical weight: its polynomials solve sigma y'' + tau y' + lambda y = 0."""

    sigma: tuple[tuple[int, int], tuple[int, int]]
    """Two linear factors, each as (constant, slope)."""
    tau: tuple[Exact, Exact]


class Model(ABC):
    """The mathematics behind a ``Measure``. A new kind supplies the abstract members, and may do more."""

    support: tuple[End, End] | None = None
    """The smallest interval that carries the measure, if it is known."""
    is_normalized: bool = False
    _name: str = ""

    @property
    @abstractmethod
    def is_symmetric(self) -> bool:
        """Whether the measure is known to be symmetric about some point."""

    @property
    @abstractmethod
    def is_rational(self) -> bool:
        """Whether ``coefficients`` accepts ``mpq_of``."""

    @property
    @abstractmethod
    def shape(self) -> Hashable:
        """Equal for measures with equal ``coefficients``; the key of cached rules."""

    @abstractmethod
    def coefficients(self, degree: int, lift: Lift) -> Coefficients:
        """What the moments up to ``degree`` fix of the recurrence in the variable t, with mass 1.

        That is (degree + 1) // 2 alphas and degree // 2 + 1 betas, right to the working precision.
        """

    @abstractmethod
    def raw_mass(self) -> arb:
        """The mass before normalisation."""

    @abstractmethod
    def call(self) -> str:
        """What a user types to get the measure before normalisation."""

    @property
    def frame(self) -> tuple[Exact, Exact]:
        """x = shift + scale * t."""
        return IDENTITY

    @property
    def standard_support(self) -> tuple[End, End] | None:
        """The support in the variable t."""
        return self.support

    @property
    def most_degree(self) -> float:
        """The highest degree that ``coefficients`` can serve."""
        return math.inf

    def points_within(self, count: int) -> int | None:
        """How many points it has, if it turns out on the way to have at most so many, as a matrix may."""
        return None

    @property
    def density(self) -> Density | None:
        """With one, integrals and equations can be cut into panels."""
        return None

    @property
    def pearson(self) -> Pearson | None:
        """With one, rules take linear time."""
        return None

    @property
    def atoms(self) -> tuple[tuple[Exact, ...], tuple[Exact, ...]] | None:
        """The points and their masses, if that is all that the measure is."""
        return None

    @property
    def lattice(self) -> Lattice | None:
        """The same for points that are evenly spaced, and too many to list."""
        return None

    @property
    def spectral(self) -> Spectral | None:
        """With one, integrals are functions of a matrix."""
        return None

    @property
    def summands(self) -> tuple["Model", ...]:
        """For a sum: integrals over these add up to that over it."""
        return ()

    def exact_mass(self) -> Exact | None:
        """``raw_mass`` as a formula, if it has one."""
        return None

    @property
    def has_factor(self) -> bool:
        """Whether the measure differs from its density by a constant."""
        return self.is_normalized

    def factor(self) -> arb:
        """That constant."""
        return 1 / self.raw_mass() if self.is_normalized else arb(1)

    def exact_factor(self) -> Exact | None:
        """The same as a formula, if it has one."""
        if not self.is_normalized:
            return Fraction(1)
        mass = self.exact_mass()
        return mass and from_node(1 / as_node(mass))

    def has_proved_factor(self) -> bool:
        return not self.has_factor or self.has_proved_mass()

    def has_proved_mass(self) -> bool:
        """Whether the ball from ``raw_mass`` is proved to hold it."""
        return True

    def is_symmetric_to(self, degree: int) -> bool:
        """Whether the moments up to ``degree`` are those of a symmetric measure."""
        return self.is_symmetric

    def is_even_to(self, degree: int) -> bool:
        """Whether alphas that come out as 0 are that, and not just below the precision."""
        return self.is_symmetric_to(degree)

    def check_data(self, degree: int, precision: Precision) -> None:
        """Object if the data behind the measure are too coarse for this precision."""
        return

    def share_below(self, x: Exact) -> arb:
        """The fraction of the mass at or below a point strictly inside the support."""
        raise UnavailableError(f"{self!r} has no known distribution function")

    def formula(self) -> str:
        """The weight as it is shown, if there is one."""
        return ""

    def identity(self) -> Hashable:
        """Equal for equal measures."""
        return self.shape, self.support, self.is_normalized

    # The rest follows from the members above.

    @property
    def ends(self) -> tuple[End, End]:
        """The support, or the whole line if that is unknown."""
        return self.support or (-math.inf, math.inf)

    @property
    def is_bounded(self) -> bool:
        return not any(isinstance(end, float) for end in self.ends)

    def reaches(self, degree: int) -> bool:
        return degree <= self.most_degree and not self.points_within(degree // 2)

    def mass(self) -> arb:
        return arb(1) if self.is_normalized else self.raw_mass()

    def scaled(self, degree: int, lift: Lift) -> Coefficients:
        """``coefficients`` in the variable x."""
        alpha, beta = self.coefficients(degree, lift)
        shift, scale = map(lift, self.frame)
        beta = beta * scale**2
        beta[0] = lift(Fraction(1))
        return alpha * scale + shift, beta

    def normalized(self) -> Self:
        model = copy.copy(self)
        model.is_normalized = True
        return model

    def named(self, call: str) -> Self:
        """With what the user typed to get it."""
        model = copy.copy(self)
        model._name = call
        return model

    def __repr__(self) -> str:
        return (self._name or self.call()) + (".normalized()" if self.is_normalized else "")


def mass_of(measure: Model) -> RealScalar:
    """As a gmpy2 float, with room in its exponent for the weights that it scales."""
    mass = measure.mass()
    if abs(magnitude(mass).log2) > MAX_MASS_OCTAVES:
        raise PrecisionError(
            f"the mass of {measure!r} is {brief(mass)}, beyond the limit of 2^±{MAX_MASS_OCTAVES:,}; "
            "use the measure's normalized()"
        )
    return to_mpfr(mass)
