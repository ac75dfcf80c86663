"""The two number systems. Vectors are NumPy arrays in both: of doubles, or of FLINT's balls."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np
from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitudes
from mpquad.arithmetic.matrices import BallMatrix, Factors, FloatFactors, Multiplier, RefinedFactors
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import as_doubles, midpoints, objects, to_ball, to_python
from mpquad.arithmetic.turns import Turn
from mpquad.arithmetic.types import Array, Scalar
from mpquad.tuning import GUARD_BITS


class System(ABC):
    """What an algorithm needs beyond the arithmetic operators. Use it inside ``active()``."""

    bits: int
    is_float: bool

    @property
    def ball_bits(self) -> int:
        """The precision of work in balls whose results go into this system."""
        return self.bits + GUARD_BITS if self.is_float else self.bits

    def active(self) -> Turn:
        return working(2 * self.bits if self.is_float else self.bits)

    @abstractmethod
    def number(self, value: Scalar | int) -> Scalar: ...

    def vector(self, values: Iterable[Scalar | int]) -> Array:
        numbers = [self.number(value) for value in values]
        return np.array(numbers) if self.is_float else objects(numbers)

    def powers(self, sizes: Magnitudes) -> Array:
        """The magnitudes as numbers."""
        return np.exp2(sizes.log2) if self.is_float else objects(size.ball() for size in sizes)

    @abstractmethod
    def settled(self, values: Array) -> Array:
        """The values without their radii, which only grow in an iteration."""

    @abstractmethod
    def complex_entries(self, values: Array) -> Array: ...

    @abstractmethod
    def inner(self, left: Array, right: Array) -> Scalar:
        """The inner product, conjugate in ``left``."""

    @abstractmethod
    def matrix(self, entries: Array) -> Multiplier:
        """A matrix that is quick at ``matrix @ vector`` and ``rows @ matrix``."""

    @abstractmethod
    def factor(self, entries: Array) -> Factors:
        """Factor I + entries. The entries may be overwritten."""


@dataclass(frozen=True)
class Doubles(System):
    bits: int = FLOAT_BITS
    is_float: bool = True

    def number(self, value: Scalar | int) -> Scalar:
        return value if isinstance(value, float | complex) else to_python(to_ball(value))

    def settled(self, values: Array) -> Array:
        return values

    def complex_entries(self, values: Array) -> Array:
        return np.asarray(np.imag(values) != 0)

    def inner(self, left: Array, right: Array) -> Scalar:
        return cast(Scalar, np.vdot(left, right))

    def matrix(self, entries: Array) -> Multiplier:
        return entries

    def factor(self, entries: Array) -> Factors:
        return FloatFactors(entries)


@dataclass(frozen=True)
class Balls(System):
    bits: int
    is_float: bool = False

    def number(self, value: Scalar | int) -> Scalar:
        return to_ball(value).mid()

    def settled(self, values: Array) -> Array:
        return midpoints(values)

    def complex_entries(self, values: Array) -> Array:
        flags = [isinstance(value, acb) and not value.imag.contains(0) for value in values.flat]
        return np.array(flags, dtype=bool).reshape(values.shape)

    def inner(self, left: Array, right: Array) -> Scalar:
        conjugate = objects(value.conjugate() if isinstance(value, acb) else value for value in left)
        return self.number(conjugate.dot(right))

    def matrix(self, entries: Array) -> Multiplier:
        return BallMatrix(entries)

    def factor(self, entries: Array) -> Factors:
        matrix = BallMatrix(entries)
        ones = objects([arb(1)] * len(entries))
        return RefinedFactors(ones, matrix.__matmul__, FloatFactors(as_doubles(entries)), matrix.entries)
