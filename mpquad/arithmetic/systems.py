"""The two number systems. Vectors are NumPy arrays in both: of doubles, or of FLINT's balls."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb

from mpquad.arithmetic.matrices import BallMatrix, Factors, FloatFactors, RefinedFactors, midpoints
from mpquad.arithmetic.precision import FLOAT_BITS, GUARD_BITS, working
from mpquad.arithmetic.scalars import Array, Scalar, magnitude, objects, to_ball, to_python


class System(ABC):
    """What an algorithm needs beyond the arithmetic operators. Use it inside ``active()``."""

    bits: int
    is_float: bool

    @property
    def ball_bits(self) -> int:
        """The precision of work in balls whose results go into this system."""
        return self.bits + GUARD_BITS if self.is_float else self.bits

    @contextmanager
    def active(self) -> Iterator[None]:
        # Overflow and NaN are found by checking results, and reported with their cause.
        with working(2 * self.bits if self.is_float else self.bits), np.errstate(all="ignore"):
            yield

    @abstractmethod
    def number(self, value: Scalar) -> Scalar: ...

    def vector(self, values: Any) -> Array:
        numbers = [self.number(value) for value in values]
        return np.array(numbers) if self.is_float else objects(numbers)

    @abstractmethod
    def settled(self, values: Array) -> Array:
        """The values without their radii, which only grow in an iteration."""

    @abstractmethod
    def magnitudes(self, values: Array) -> Array:
        """log2 of the absolute values, as doubles."""

    def largest(self, values: Array) -> float:
        return float(np.max(self.magnitudes(values), initial=-np.inf))

    @abstractmethod
    def complex_entries(self, values: Array) -> Array: ...

    @abstractmethod
    def inner(self, left: Array, right: Array) -> Scalar:
        """The inner product, conjugate in ``left``."""

    @abstractmethod
    def matrix(self, entries: Array) -> Any:
        """A matrix that is quick at ``matrix @ vector``."""

    @abstractmethod
    def factor(self, entries: Array) -> Factors:
        """Factor I + entries. The entries may be overwritten."""


@dataclass(frozen=True)
class Doubles(System):
    bits: int = FLOAT_BITS
    is_float: bool = True

    def number(self, value: Scalar) -> Scalar:
        return value if isinstance(value, float | complex) else to_python(to_ball(value))

    def settled(self, values: Array) -> Array:
        return values

    def magnitudes(self, values: Array) -> Array:
        return np.nan_to_num(np.log2(np.abs(values)), nan=np.inf, posinf=np.inf, neginf=-np.inf)

    def complex_entries(self, values: Array) -> Array:
        return np.imag(values) != 0

    def inner(self, left: Array, right: Array) -> Scalar:
        return np.vdot(left, right)

    def matrix(self, entries: Array) -> Any:
        return entries

    def factor(self, entries: Array) -> Factors:
        return FloatFactors(entries)


@dataclass(frozen=True)
class Balls(System):
    bits: int
    is_float: bool = False

    def number(self, value: Scalar) -> Scalar:
        return to_ball(value).mid()

    def settled(self, values: Array) -> Array:
        return midpoints(values)

    def magnitudes(self, values: Array) -> Array:
        return np.array([magnitude(value) for value in values.flat]).reshape(values.shape)

    def complex_entries(self, values: Array) -> Array:
        flags = [isinstance(value, acb) and not value.imag.contains(0) for value in values.flat]
        return np.array(flags, dtype=bool).reshape(values.shape)

    def inner(self, left: Array, right: Array) -> Scalar:
        conjugate = objects(value.conjugate() if isinstance(value, acb) else value for value in left)
        return conjugate.dot(right).mid()

    def matrix(self, entries: Array) -> Any:
        return BallMatrix(entries)

    def factor(self, entries: Array) -> Factors:
        return RefinedFactors(entries)
