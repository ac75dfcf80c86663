"""What every measure is: a support, a mass and a three-term recurrence."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np

from mpquad.arithmetic.precision import GUARD_BITS, Dps, Precision, working
from mpquad.arithmetic.results import rounded_reals, rounded_strictly
from mpquad.arithmetic.scalars import Array, Scalar, magnitude, to_ball, to_mpfr, uncertainty
from mpquad.display import Card, Shown
from mpquad.errors import InputError, PrecisionError, quoted
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import End, Exact, compare, mpfr_of, mpq_of, read_end, show

Lift: TypeAlias = Callable[[Exact], Scalar]
"""``mpfr_of`` for the working precision, or ``mpq_of`` for exact arithmetic."""

Coefficients: TypeAlias = tuple[Array, Array]

IDENTITY: tuple[Exact, Exact] = Fraction(0), Fraction(1)
_PRECISION_RAISES = 3


@dataclass(frozen=True)
class Density:
    """d(mu)/dx up to a constant factor, and the powers of the distance it behaves like at the ends."""

    function: Function
    exponents: tuple[Exact, Exact] = (Fraction(0), Fraction(0))
    points: tuple[Exact, ...] = ()
    is_coarse: bool = False
    """The function is a callable that works in doubles."""


@dataclass(frozen=True)
class Pearson:
    """A classical weight: its polynomials solve sigma y'' + tau y' + lambda y = 0."""

    sigma: tuple[tuple[int, int], tuple[int, int]]
    """Two linear factors, each as (constant, slope)."""
    tau: tuple[Exact, Exact]


class Measure(Shown, ABC):
    """A positive measure on the real line. Immutable.

    The underscored methods are what a new kind of measure supplies; see docs/architecture.md.
    """

    support: tuple[End, End] | None = None
    """The smallest interval that carries the measure, if it is known."""
    is_normalized: bool = False

    @property
    @abstractmethod
    def is_symmetric(self) -> bool:
        """Whether the measure is known to be symmetric about some point."""

    @property
    @abstractmethod
    def _is_rational(self) -> bool:
        """Whether ``_coefficients`` accepts ``mpq_of``."""

    @property
    @abstractmethod
    def _shape(self) -> Hashable:
        """Equal for measures with equal ``_coefficients``; the key of cached rules."""

    @abstractmethod
    def _coefficients(self, degree: int, lift: Lift) -> Coefficients:
        """What the moments up to ``degree`` fix of the recurrence in the variable t, with mass 1.

        That is (degree + 1) // 2 alphas and degree // 2 + 1 betas, right to the working precision.
        """

    @abstractmethod
    def _raw_mass(self) -> Scalar:
        """The mass before normalisation, as a ball."""

    @abstractmethod
    def _call(self) -> str: ...

    @property
    def _frame(self) -> tuple[Exact, Exact]:
        """x = shift + scale * t."""
        return IDENTITY

    @property
    def _standard_support(self) -> tuple[End, End] | None:
        return self.support

    @property
    def _most_degree(self) -> float:
        """The highest degree that ``_coefficients`` can serve."""
        return math.inf

    @property
    def _density(self) -> Density | None:
        return None

    @property
    def _pearson(self) -> Pearson | None:
        return None

    @property
    def _atoms(self) -> tuple[tuple[Exact, ...], tuple[Exact, ...]] | None:
        """The points and their masses, if that is all that the measure is."""
        return None

    def _is_symmetric_to(self, degree: int) -> bool:
        """Whether the moments up to ``degree`` are those of a symmetric measure."""
        return self.is_symmetric

    def _check_data(self, degree: int, precision: Precision) -> None:
        """Object if the data behind the measure are too coarse for this precision."""
        return

    def _share_below(self, x: Exact) -> Scalar:
        """The fraction of the mass at or below a point strictly inside the support, as a ball."""
        raise InputError(f"{self!r} has no known distribution function")

    def _formula(self) -> str:
        return ""

    def _mass(self) -> Scalar:
        return to_ball(1) if self.is_normalized else self._raw_mass()

    def normalized(self) -> Self:
        """The same measure with mass 1."""
        measure = copy.copy(self)
        measure._set(is_normalized=True)
        return measure

    def recurrence(self, n: int, dps: Dps = None) -> tuple[Any, Any]:
        """alpha_k and beta_k, k < n, of p_{k+1} = (x - alpha_k) p_k - beta_k p_{k-1}; beta_0 is the mass.

        >>> import mpquad as mq
        >>> mq.Legendre().recurrence(3, dps=5)[1]
        (mpf('2.0'), mpf('0.33333'), mpf('0.26667'))
        """
        precision = Precision.of(dps)
        degree = 2 * precision.size(n, "n") - 1
        self._check_data(degree, precision)
        bits = precision.working_bits
        for raises_left in reversed(range(_PRECISION_RAISES)):
            with working(bits):
                alpha, beta = self._scaled(degree, mpfr_of)
                lost = _bits_lost(alpha, beta, mpfr_of(self._frame[0]))
                beta[0] = to_mpfr(self._mass())
            if bits - lost >= precision.bits + GUARD_BITS // 4 or not raises_left:
                break
            bits *= 2
        if not precision.is_float:
            return rounded_reals(alpha, precision), rounded_reals(beta, precision)
        with working(bits):
            return read_only(alpha), read_only([rounded_strictly(value, precision) for value in beta])

    def exact_recurrence(self, n: int) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]] | None:
        """The recurrence of ``normalized()`` in fractions, or None if it is not known to be rational."""
        degree = 2 * Precision(1).size(n, "n") - 1
        if not (self._is_rational and all(isinstance(part, Fraction) for part in self._frame)):
            return None
        alpha, beta = (
            tuple(Fraction(int(value.numerator), int(value.denominator)) for value in part)
            for part in self._scaled(degree, mpq_of)
        )
        return alpha, beta

    def cdf(self, x: object, dps: Dps = None) -> Scalar:
        """The mass at or below x."""
        precision, point = Precision.of(dps), read_end(x, "x")
        left, right = self.support or (-math.inf, math.inf)
        self._check_data(0, precision)
        for bits in (precision.working_bits << raised for raised in range(2 * _PRECISION_RAISES)):
            with working(bits):
                if isinstance(point, float) or compare(point, right) >= 0 or compare(point, left) < 0:
                    share = to_ball(compare(point, right) >= 0)
                else:
                    share = self._share_below(point)
                value = share * self._mass()
                if value.is_finite() and uncertainty(value) <= magnitude(value) - precision.bits - 2:
                    return rounded_strictly(value, precision)
        raise PrecisionError(f"the distribution function of {self!r} cannot be resolved at {show(point)}")

    def _scaled(self, degree: int, lift: Lift) -> Coefficients:
        alpha, beta = self._coefficients(degree, lift)
        shift, scale = map(lift, self._frame)
        beta = beta * scale**2
        beta[0] = lift(Fraction(1))
        return alpha * scale + shift, beta

    def _set(self, **fields: object) -> None:
        vars(self).update(fields)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a measure is immutable")

    __delattr__ = __setattr__

    def _identity(self) -> Hashable:
        return self._shape, self.support, self.is_normalized

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measure) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return self._call() + ".normalized()" * self.is_normalized

    def __str__(self) -> str:
        return repr(self)

    def _card(self) -> Card:
        facts = [("weight", self._formula() + ", scaled to mass 1" * self.is_normalized)] * bool(
            self._formula()
        )
        support = "unknown" if self.support is None else f"[{', '.join(map(show, self.support))}]"
        return Card(repr(self), [*facts, ("support", support)])


def _bits_lost(alpha: Array, beta: Array, shift: Scalar) -> float:
    """An alpha is known to the precision of the entries around it, so a small one has fewer bits."""
    spread = max([magnitude(shift), *(magnitude(value) / 2 for value in beta[1:2])])
    return max((spread - magnitude(value) for value in alpha if value), default=0.0)


def read_only(values: Any) -> Array:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def read_measure(measure: object) -> Measure:
    if not isinstance(measure, Measure):
        raise InputError(
            f"expected a measure such as mpquad.Legendre(interval=(0, 1)), not {quoted(measure)}"
        )
    return measure


def literal(value: End) -> str:
    """A number as an argument in a printed call."""
    text = show(value)
    return text if isinstance(value, Fraction) and value.denominator == 1 else repr(text)
