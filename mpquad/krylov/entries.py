"""The real entries of a matrix or a vector: exact, and rounded as an arithmetic needs them."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import objects, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.formulas.tree import Node, restored_tree
from mpquad.formulas.values.constants import Exact, ball_of, from_node

ORDINARY_OCTAVES = 400
"""Doubles whose largest is within so many octaves of 1 can be squared, and need no scaled copy."""


@dataclass(frozen=True, eq=False)
class Entries:
    values: Array
    """Doubles; or gmpy2's fractions, with trees for irrational numbers."""

    @classmethod
    def of(cls, values: Array) -> "Entries":
        """As doubles, if that is what they are."""
        if values.dtype == object and all(map(is_double, values)):
            values = values.astype(float)
        if values.dtype != object and abs(math.frexp(_largest(values))[1]) > ORDINARY_OCTAVES:
            values = objects(map(gmpy2.mpq, values.tolist()))
        return cls(values)

    @property
    def are_doubles(self) -> bool:
        return bool(self.values.dtype != object)

    @cached_property
    def are_rational(self) -> bool:
        return self.are_doubles or Node not in set(map(type, self.values))

    @cached_property
    def _octaves(self) -> tuple[int, int]:
        """All but the zeros lie between 2 to these."""
        if self.are_doubles:
            least = min(self.values.min(where=self.values > 0, initial=math.inf), 2.0**ORDINARY_OCTAVES)
            least = min(least, -self.values.max(where=self.values < 0, initial=-math.inf), self._largest)
            return math.frexp(least)[1] - 1, math.frexp(self._largest)[1]
        logs = [_octave(value) for value in self.values if isinstance(value, Node) or value]
        return min(logs, default=0) - 1, max(logs, default=0) + 1

    @cached_property
    def _largest(self) -> float:
        return _largest(self.values)

    @property
    def exponent(self) -> int:
        """All are below 2 to this."""
        return math.frexp(self._largest)[1] if self.are_doubles else self._octaves[1]

    @property
    def spread(self) -> int:
        """The octaves from the least to the largest."""
        return self._octaves[1] - self._octaves[0]

    def doubles(self, exponent: int) -> Array:
        """Over 2 to the exponent, each within 2^-52 relatively, unless it underflows."""
        if self.are_doubles:
            return np.ldexp(self.values, -exponent) if exponent else self.values
        with working(ROUGH_BITS):
            unit = gmpy2.mpq(2) ** -exponent
            return np.array([float(_near(value, ROUGH_BITS) * unit) for value in self.values], float)

    def digits(self, exponent: int, width: int, count: int) -> dict[int, Array]:
        """Whole numbers d[k] of at most 2^(width - 1), as doubles, for the places k < count that have any.

        Σ d[k] 2^(exponent - width k) is within a unit of the last place, if no entry exceeds 2^exponent.
        """
        places = {}
        if self.are_doubles:
            rest = self.values
            for k in range(count):
                if (digit := np.rint(np.ldexp(rest, width * k - exponent))).any():
                    places[k], rest = digit, rest - np.ldexp(digit, exponent - width * k)
                    if not rest.any():
                        break
            return places
        unit, half = gmpy2.mpq(2) ** (width * (count - 1) - exponent), 1 << (width - 1)
        rest = objects(round(_near(value, width * count) * unit) for value in self.values)
        for k in reversed(range(count)):
            rest = rest + half
            digit, rest = (rest & (2 * half - 1)).astype(float) - half, rest >> width
            if digit.any():
                places[k] = digit
        return places

    def residues(self, prime: int) -> Array:
        """Of rational entries, modulo a prime below 2^31."""
        if not self.are_doubles:
            inverse = {own: pow(int(own), prime - 2, prime) for own in {v.denominator for v in self.values}}
            return np.array(
                [int(v.numerator * inverse[v.denominator] % prime) for v in self.values], np.int64
            )
        mantissas, exponents = np.frexp(self.values)
        powers = np.array([pow(2, k - 53, prime) for k in range(-1074, 1025)], np.int64)
        return np.asarray(np.ldexp(mantissas, 53).astype(np.int64) % prime * powers[exponents + 1074] % prime)

    def lifted(self, lift: Callable[[Exact], object]) -> Array:
        known: dict[object, object] = {}
        return objects(
            known[v] if v in known else known.setdefault(v, lift(exact(v))) for v in self.values.tolist()
        )

    @cached_property
    def digest(self) -> bytes:
        data = np.ascontiguousarray(self.values + 0.0) if self.are_doubles else None
        return hashlib.sha256(
            " ".join(map(str, self.values)).encode() if data is None else data.data
        ).digest()

    def stored(self) -> object:
        if self.are_doubles:
            return self.values
        return [v.stored() if isinstance(v, Node) else exact(v) for v in self.values]


def restored_entries(stored: Any) -> Entries:
    if isinstance(stored, np.ndarray):
        return Entries(stored)
    return Entries(objects(gmpy2.mpq(v) if isinstance(v, Fraction) else restored_tree(v) for v in stored))


def exact(value: Any) -> Exact:
    return from_node(value) if isinstance(value, Node) else Fraction(*map(int, value.as_integer_ratio()))


def is_double(value: Any) -> bool:
    if isinstance(value, Node):
        return False
    numerator, denominator = value.as_integer_ratio()
    odd_bits = numerator.bit_length() - (numerator & -numerator).bit_length() + 1
    is_ordinary = max(numerator.bit_length(), denominator.bit_length()) < 1000
    return bool(is_ordinary and odd_bits <= 53 and denominator & (denominator - 1) == 0)


def _largest(doubles: Array) -> float:
    return float(max(doubles.max(initial=0), -doubles.min(initial=0)))


def _near(value: Any, bits: int) -> Any:
    """A fraction with so many right bits."""
    if not isinstance(value, Node):
        return value
    with working(bits + ROUGH_BITS):
        return gmpy2.mpq(to_fraction(ball_of(from_node(value))))


def _octave(value: Any) -> int:
    """Within 1 of the logarithm."""
    if isinstance(value, Node):
        with working(ROUGH_BITS):
            return round(magnitude(ball_of(from_node(value))).log2)
    return int(value.numerator.bit_length() - value.denominator.bit_length())
