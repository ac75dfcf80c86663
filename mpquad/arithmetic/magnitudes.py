"""Sizes, errors and tolerances. They are held as base-2 logarithms, since 1e-400 is an ordinary number here.

The operators act on the quantity: ``a * b`` is the product, ``a + b`` the sum, and ``a >> 10`` is a / 2^10.
None of them mixes a magnitude with a plain float.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, ClassVar, TypeAlias

import gmpy2
import numpy as np
from flint import acb, arb

from mpquad.arithmetic.scalars import brief, power_of_two, to_ball
from mpquad.arithmetic.types import Array, Ball, Scalar

_LARGEST_LOG = 2**300
_SAFE_FLOAT = 1e300
_FEW = 16  # numbers, for which NumPy's calls cost more than they save


class Magnitude:
    """A number from 0 to infinity, to about 15 digits of its logarithm.

    >>> error, size = magnitude(1e-9), magnitude(-8.0)
    >>> error <= size >> 30, (size * size).log2, (size + size).bits_above(size)
    (True, 6.0, 1.0)
    """

    __slots__ = ("log2",)
    ZERO: ClassVar["Magnitude"]
    ONE: ClassVar["Magnitude"]
    INFINITE: ClassVar["Magnitude"]

    def __init__(self, log2: float) -> None:
        self.log2 = log2

    @property
    def is_zero(self) -> bool:
        return self.log2 == -math.inf

    @property
    def is_finite(self) -> bool:
        return self.log2 < math.inf

    def bits_above(self, other: "Magnitude") -> float:
        return self.log2 - other.log2

    def ball(self) -> arb:
        return power_of_two(self.log2)

    def __add__(self, other: "Magnitude") -> "Magnitude":
        return Magnitude(float(np.logaddexp2(self.log2, other.log2)))

    def __mul__(self, other: "Magnitude") -> "Magnitude":
        return Magnitude(self.log2 + other.log2)

    def __truediv__(self, other: "Magnitude") -> "Magnitude":
        return Magnitude(self.log2 - other.log2)

    def __pow__(self, exponent: float) -> "Magnitude":
        return Magnitude(self.log2 * exponent)

    def __lshift__(self, bits: float) -> "Magnitude":
        return Magnitude(self.log2 + bits)

    def __rshift__(self, bits: float) -> "Magnitude":
        return Magnitude(self.log2 - bits)

    def __lt__(self, other: "Magnitude") -> bool:
        return self.log2 < other.log2

    def __le__(self, other: "Magnitude") -> bool:
        return self.log2 <= other.log2

    def __gt__(self, other: "Magnitude") -> bool:
        return self.log2 > other.log2

    def __ge__(self, other: "Magnitude") -> bool:
        return self.log2 >= other.log2

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Magnitude) and self.log2 == other.log2

    def __hash__(self) -> int:
        return hash(self.log2)

    def __str__(self) -> str:
        return brief(self.ball(), 2) if self.is_finite else "inf"

    def __repr__(self) -> str:
        return f"two_to({self.log2})"


Magnitude.ZERO, Magnitude.ONE, Magnitude.INFINITE = map(Magnitude, (-math.inf, 0.0, math.inf))


class Magnitudes:
    """An array of magnitudes. Comparisons give arrays of truth values."""

    __slots__ = ("log2",)

    def __init__(self, log2: Array) -> None:
        self.log2 = log2

    @classmethod
    def of(cls, items: Iterable[Magnitude]) -> "Magnitudes":
        return cls(np.array([item.log2 for item in items], dtype=float))

    @classmethod
    def ones(cls, count: int) -> "Magnitudes":
        return cls(np.zeros(count))

    @property
    def is_zero(self) -> Array:
        return np.asarray(self.log2 == -math.inf)

    @property
    def is_finite(self) -> Array:
        return self.log2 < math.inf

    def largest(self) -> Magnitude:
        return Magnitude(float(self.log2.max(initial=-math.inf)))

    def total(self) -> Magnitude:
        return Magnitude(float(np.logaddexp2.reduce(self.log2, axis=None, initial=-math.inf)))

    def quantile(self, share: float) -> Magnitude:
        return Magnitude(float(np.sort(self.log2)[int(len(self) * share)]))

    def largest_along(self, axis: int) -> "Magnitudes":
        return Magnitudes(self.log2.max(axis=axis))

    def totals_along(self, axis: int) -> "Magnitudes":
        return Magnitudes(np.logaddexp2.reduce(self.log2, axis=axis))

    def at_least(self, other: "Sizes") -> "Magnitudes":
        return Magnitudes(np.maximum(self.log2, other.log2))

    def at_most(self, other: "Sizes") -> "Magnitudes":
        return Magnitudes(np.minimum(self.log2, other.log2))

    def where(self, kept: Array, otherwise: "Sizes" = Magnitude.ZERO) -> "Magnitudes":
        return Magnitudes(np.where(kept, self.log2, otherwise.log2))

    def bits_above(self, other: "Sizes") -> Array:
        return np.asarray(self.log2 - other.log2)

    def __len__(self) -> int:
        return len(self.log2)

    def __iter__(self) -> Iterator[Magnitude]:
        return map(Magnitude, self.log2.tolist())

    def __getitem__(self, chosen: Array | tuple[slice, None]) -> "Magnitudes":
        return Magnitudes(self.log2[chosen])

    def __mul__(self, other: "Sizes") -> "Magnitudes":
        return Magnitudes(self.log2 + other.log2)

    def __truediv__(self, other: "Sizes") -> "Magnitudes":
        return Magnitudes(self.log2 - other.log2)

    def __pow__(self, exponent: float) -> "Magnitudes":
        return Magnitudes(self.log2 * exponent)

    def __lshift__(self, bits: float) -> "Magnitudes":
        return Magnitudes(self.log2 + bits)

    def __rshift__(self, bits: float) -> "Magnitudes":
        return Magnitudes(self.log2 - bits)

    def __lt__(self, other: "Sizes") -> Array:
        return self.log2 < other.log2

    def __gt__(self, other: "Sizes") -> Array:
        return self.log2 > other.log2


Sizes: TypeAlias = Magnitude | Magnitudes


def two_to(exponent: float) -> Magnitude:
    return Magnitude(exponent)


def total(items: Iterable[Magnitude]) -> Magnitude:
    return Magnitudes.of(items).total()


def magnitude(value: Scalar | Fraction | int) -> Magnitude:
    """The absolute value (of a ball's midpoint), free of overflow. What is no number is infinite."""
    return Magnitude(_log2(value))


def magnitudes(values: Array) -> Magnitudes:
    if values.dtype != object:
        with np.errstate(all="ignore"):
            return Magnitudes(np.fmin(np.log2(np.abs(values)), np.inf))  # NaN gives way
    flat = values.ravel()
    if len(flat) < _FEW or set(map(type, flat)) != {arb}:
        return Magnitudes(np.array(list(map(_log2, flat.tolist())), float).reshape(values.shape))
    logs = magnitudes(flat.astype(float)).log2
    beyond = ~(np.abs(logs) < math.log2(_SAFE_FLOAT))
    logs[beyond] = list(map(_log2, flat[beyond].tolist()))
    return Magnitudes(logs.reshape(values.shape))


def weighted_largest(values: Array, u: Magnitudes) -> Magnitude:
    """The largest |value u|. Where u is 0, a point does not count."""
    counted = ~u.is_zero
    return (magnitudes(values[counted]) * u[counted]).largest()


def uncertainty(ball: Ball) -> Magnitude:
    """The radius."""
    return magnitude(ball.rad()) if ball.is_finite() else Magnitude.INFINITE


def _log2(value: Any) -> float:
    if (kind := type(value)) is acb:
        value = abs(value.mid())
    elif kind is Fraction or kind is gmpy2.mpq:
        value = to_ball(value)
    size = abs(float(value)) if kind is arb else float(abs(value))
    if 1 / _SAFE_FLOAT < size < _SAFE_FLOAT:
        return math.log2(size)
    if isinstance(value, arb):
        if value.is_zero():
            return -math.inf
        if not value.mid().is_finite():
            return math.inf
        mantissa, exponent = value.mid().man_exp()
    elif isinstance(value, gmpy2.mpfr) and gmpy2.is_finite(value):
        mantissa, exponent = value.as_mantissa_exp()
    elif math.isnan(size):
        return math.inf
    else:
        return math.log2(size) if size else -math.inf
    if not mantissa:
        return -math.inf
    return math.log2(abs(int(mantissa))) + max(-_LARGEST_LOG, min(int(exponent), _LARGEST_LOG))
