"""Blocks of vectors, in doubles or in fixed point, with a bound of what each operation rounds away.

The bounds are in the 2-norm, for vectors whose norms are at most ``reach``, which is at most 2.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb

from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array
from mpquad.errors import LimitError
from mpquad.krylov.entries import Entries
from mpquad.krylov.matrix import Explicit, Matrix
from mpquad.limits import MAX_MATRIX_BYTES, MAX_VECTOR_BITS
from mpquad.tuning import GUARD_BITS


class Term(NamedTuple):
    """sign * entries / 2^exponent."""

    entries: Entries
    exponent: int
    sign: int = 1


Vector: TypeAlias = tuple[Term, ...]
"""A sum of one or two terms, whose norms add up to at most 1."""


class Space(ABC):
    ball_bits: int
    """The precision at which its methods must be called."""

    @abstractmethod
    def noise(self, reach: arb) -> arb:
        """Of ``applied``, if its factors are at most the matrix's norm."""

    @abstractmethod
    def own_noise(self, reach: arb) -> arb:
        """Of ``scaled``, whose result is within reach; and with a reach of 1, of ``block``."""

    @abstractmethod
    def usual_noise(self) -> arb:
        """An estimate for a whole step, where rounding errors do not all point one way."""

    @abstractmethod
    def block(self, vectors: Sequence[Vector]) -> Array: ...

    @abstractmethod
    def applied(self, x: Array, *subtracted: tuple[arb, Array]) -> Array:
        """The matrix times x, less up to two multiples of vectors."""

    @abstractmethod
    def less(self, x: Array, factor: arb, y: Array) -> Array:
        """x - factor y. It may overwrite x."""

    @abstractmethod
    def scaled(self, x: Array, factor: arb) -> Array:
        """It may overwrite x."""

    @abstractmethod
    def dots(self, x: Array, y: Array, size: arb) -> Array:
        """Balls around the inner products of the vectors, if the product of their norms is below size."""


class InDoubles(Space):
    """By row and vector. The bounds are those that ``ends.py`` cites."""

    ball_bits = FLOAT_BITS + GUARD_BITS
    _ROUNDING = arb((1, -FLOAT_BITS))

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def noise(self, reach: arb) -> arb:
        # The entries count for 2, and each multiple for 2 and for the sum that it joins, of 2 and of 3.
        return (self._matrix.row_length + 12) * self._ROUNDING * self._matrix.norm * reach

    def own_noise(self, reach: arb) -> arb:
        return 3.5 * self._ROUNDING * reach

    def usual_noise(self) -> arb:
        return (self._ROUNDING * (6 + math.sqrt(self._matrix.row_length) / 2) + self._matrix.own_noise).mid()

    def block(self, vectors: Sequence[Vector]) -> Array:
        columns = [sum(sign * own.doubles(exponent) for own, exponent, sign in terms) for terms in vectors]
        return np.column_stack(columns)

    def applied(self, x: Array, *subtracted: tuple[arb, Array]) -> Array:
        product = self._matrix.times(x)
        for factor, vector in subtracted:
            product = product if factor.is_zero() else self.less(product, factor, vector)
        return product

    def less(self, x: Array, factor: arb, y: Array) -> Array:
        x -= float(factor) * y
        return x

    def scaled(self, x: Array, factor: arb) -> Array:
        x *= float(factor)
        return x

    def dots(self, x: Array, y: Array, size: arb) -> Array:
        """Summed in pairs, since BLAS would leave an error bound of n roundings."""
        terms, depth = x * y, len(x).bit_length() + 2
        while half := len(terms) // 2:
            terms[:half] += terms[-half:]
            terms = terms[:-half]
        rounding = arb(0, (depth * self._ROUNDING * size).upper())
        return objects(total + rounding for total in terms[0].tolist())


class InDigits(Space):
    """By place, vector and row: x is Σ d[k] B^-k, with whole digits |d[k]| <= B / 2 that are held as doubles.

    B is so small that sums of products of digits are exact, in BLAS and in SciPy's sparse products. Products
    beyond the last place are dropped. With L places, that costs less than L B of its units for each
    product of two numbers, which also covers rounding a factor to that place.
    """

    _HELD_BLOCKS = 7

    def __init__(self, matrix: Explicit, bits: int, columns: int) -> None:
        if bits > MAX_VECTOR_BITS:
            raise LimitError(
                f"vectors with {bits:,} bits are above the limit of {MAX_VECTOR_BITS:,}; lower dps"
            )
        self._matrix = matrix
        self._width, self._count = self.layout(matrix, bits)
        self.ball_bits = self._width * self._count + GUARD_BITS
        if (needed := 8 * self._HELD_BLOCKS * self._count * columns * matrix.size) > MAX_MATRIX_BYTES:
            raise LimitError(
                f"vectors of {matrix.rows:,} rows with {bits:,} bits take {needed:,} bytes, above the "
                f"limit of {MAX_MATRIX_BYTES:,}; lower dps, or pass tol or atol"
            )
        digits = matrix.entries.digits(matrix.exponent, self._width, self._count)
        self._slices = {place: matrix.filled(own) for place, own in digits.items()}

    @staticmethod
    def layout(matrix: Matrix, bits: int) -> tuple[int, int]:
        """The bits of a digit, and the places with which the noise is below 2^-bits."""
        terms = (matrix.row_length + 3) * (bits // 8 + 16)
        width = (FLOAT_BITS + 1 - max(terms, matrix.size).bit_length()) // 2
        return width, 2 + math.ceil((bits + math.log2(terms * math.sqrt(matrix.size))) / width)

    def noise(self, reach: arb) -> arb:
        return (self._matrix.row_length + 2) * self.own_noise(reach)

    def own_noise(self, reach: arb) -> arb:
        return arb((self._count, self._width * (2 - self._count))) * arb(self._matrix.size).sqrt()

    def usual_noise(self) -> arb:
        return self.noise(arb(1)).mid()

    def block(self, vectors: Sequence[Vector]) -> Array:
        digits = np.zeros((self._count, len(vectors), self._matrix.size))
        for column, terms in enumerate(vectors):
            for entries, exponent, sign in terms:
                for place, own in entries.digits(exponent, self._width, self._count).items():
                    digits[place, column] += sign * own
        return self._carried(digits)

    def applied(self, x: Array, *subtracted: tuple[arb, Array]) -> Array:
        result = np.zeros_like(x)
        used = np.flatnonzero(x.any(axis=(1, 2)))
        for place, matrix in self._slices.items() if len(used) else ():
            if (kept := x[used[0] : min(used[-1] + 1, self._count - place)]).size:
                rows = kept.reshape(-1, self._matrix.size)
                product = rows @ matrix if self._matrix.is_dense else (matrix @ rows.T).T
                result[place + used[0] :][: len(kept)] += product.reshape(kept.shape)
        for factor, vector in subtracted:
            if not factor.is_zero():
                result -= self._multiple(vector, factor, 0)
        return self._carried(result)

    def less(self, x: Array, factor: arb, y: Array) -> Array:
        return self._carried(x - self._multiple(y, factor, 0))

    def scaled(self, x: Array, factor: arb) -> Array:
        above = max(math.ceil(float(abs(factor).log()) / math.log(2) + 2) // self._width, 0)
        digits = self._carried(self._multiple(x, factor, above))
        if digits[:above].any():  # it is far out of reach, which its norm must show
            digits[above] = 2 ** (self._width - 1)
        return digits[above:]

    def _multiple(self, x: Array, factor: arb, above: int) -> Array:
        """Not carried, and with so many more places at the top."""
        count, half = self._count + above, 1 << (self._width - 1)
        mantissa, exponent = map(int, factor.mid().man_exp())
        shift = exponent + self._width * (self._count - 1)
        whole = mantissa << shift if shift >= 0 else mantissa >> -shift
        digits = np.zeros(count + self._count)
        for place in reversed(range(count)):
            whole, digit = divmod(whole + half, 2 * half)
            digits[place] = digit - half
        shifts = np.subtract.outer(np.arange(count), np.arange(self._count))  # negative ones pick zeros
        return np.asarray((digits[shifts] @ x.reshape(self._count, -1)).reshape(count, *x.shape[1:]))

    def _carried(self, digits: Array) -> Array:
        base, carry = 2.0**self._width, np.empty(digits.shape[1:])
        for place in range(len(digits) - 1, 0, -1):
            np.rint(np.multiply(digits[place], 1 / base, out=carry), out=carry)
            digits[place - 1] += carry
            digits[place] -= np.multiply(carry, base, out=carry)
        return digits

    def dots(self, x: Array, y: Array, size: arb) -> Array:
        """They are exact, up to the precision of the balls."""
        count = self._count
        products = (x.transpose(1, 0, 2) @ y.transpose(1, 2, 0)).astype(np.int64)
        sums = np.zeros((x.shape[1], 2 * count - 1), np.int64 if count < 2**11 else object)
        for place in range(count):
            sums[:, place : place + count] += products[:, place]
        wholes = sums.astype(object) @ objects(1 << self._width * k for k in reversed(range(2 * count - 1)))
        return objects(arb((whole, 2 * self._width * (1 - count))) for whole in wholes)


def space_for(matrix: Matrix, bits: int, columns: int = 1) -> Space:
    if bits <= FLOAT_BITS or not isinstance(matrix, Explicit):
        return InDoubles(matrix)
    return InDigits(matrix, bits, columns)


def step_work(matrix: Matrix, bits: int) -> float:
    """About the nanoseconds of a step with one vector."""
    entries = len(matrix.columns) / (1 + 3 * matrix.is_dense) if isinstance(matrix, Explicit) else 0
    if bits <= FLOAT_BITS or not isinstance(matrix, Explicit):
        return 2 * entries + 10 * matrix.size + 50_000
    count = InDigits.layout(matrix, bits)[1]
    return count * (
        entries * (2 if matrix.entries.are_doubles else count / 2) + matrix.size * (20 + count / 3) + 15_000
    )
