"""Matrices in fixed point, whose exact sums and products run in BLAS.

A number is Σ d[k] B^(top - k) with B = 2^16 and whole digits |d[k]| ≤ B / 2, held as doubles. Two million
products of such digits add up without rounding. A factor with few digits costs as much less, which is what
iterative refinement needs, and there is no Python object for each entry.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from mpquad.arithmetic.magnitudes import Magnitude
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array

_BITS = 16
_BASE, _HALF = 2.0**_BITS, 2 ** (_BITS - 1)
_DIGITS_OF_A_DOUBLE = 5
_AT_A_TIME = 2**13  # digits; more would leave the processor's cache


@dataclass(frozen=True)
class Fixed:
    digits: Array
    """By place, row and column; real or complex. The first place is not all 0."""
    top: int

    @classmethod
    def of_balls(cls, balls: Array, size: Magnitude, floor: Magnitude) -> "Fixed":
        """Their midpoints, which are at most ``size``, to within ``floor``."""
        top, flat, (rows, columns) = _place(size << 3), balls.ravel().tolist(), balls.shape
        count = top - _place(floor) + 1
        try:
            digits = _digits(arb_mat(rows, columns, flat), top, count)
        except TypeError:
            matrix = acb_mat(rows, columns, flat)
            digits = _digits(matrix.real, top, count) + 1j * _digits(matrix.imag, top, count)
        return _trimmed(digits, top)

    @classmethod
    def of_doubles(cls, doubles: Array, unit: Magnitude) -> "Fixed":
        """Times a power of 2, right to about a double's bits beside the largest."""
        exponent = math.frexp(np.abs(doubles).max(initial=0))[1]
        top = _place(unit << exponent)
        rest, digits = doubles * 2.0 ** (unit.log2 - _BITS * top), []
        for _ in range(_DIGITS_OF_A_DOUBLE - 1):
            digits.append(np.rint(rest))
            rest = (rest - digits[-1]) * _BASE
        return _trimmed(np.stack(digits), top)

    def __len__(self) -> int:
        return int(self.digits.shape[1])

    def normalised(self) -> tuple[Array, Magnitude]:
        """Doubles of moderate size, and the unit that they are in."""
        leading = self.digits[:_DIGITS_OF_A_DOUBLE]
        doubles = np.tensordot(_BASE ** -np.arange(len(leading)), leading, 1)
        if not (largest := np.abs(doubles).max(initial=0)):
            return doubles, Magnitude.ZERO
        octaves = round(math.log2(largest))
        return doubles * 2.0**-octaves, Magnitude(octaves + _BITS * self.top)

    def balls(self) -> Array:
        """Exact ones."""
        count, rows, columns = self.digits.shape
        if np.iscomplexobj(self.digits):
            parts = (Fixed(own, self.top).balls().flat for own in (self.digits.real, self.digits.imag))
            return objects(map(acb, *parts)).reshape(rows, columns)
        # As unsigned numbers, with a first place to take a digit B / 2 in.
        digits = _carried(np.pad(self.digits, ((1, 0), (0, 0), (0, 0)))) + _HALF
        data, size = digits.transpose(1, 2, 0).astype(">u2").tobytes(), 2 * (count + 1)
        offset, exponent = _offset(count + 1), _BITS * (self.top - count + 1)
        wholes = (int.from_bytes(data[k : k + size], "big") - offset for k in range(0, len(data), size))
        return objects(arb((whole, exponent)) for whole in wholes).reshape(rows, columns)

    def __add__(self, other: "Fixed") -> "Fixed":
        return _sum(self, other, np.add)

    def __sub__(self, other: "Fixed") -> "Fixed":
        return _sum(self, other, np.subtract)

    def times(self, other: "Fixed", floor: Magnitude) -> "Fixed":
        """The matrix product, to within ``floor``."""
        left, right, top = self.digits, other.digits, self.top + other.top
        (own, rows, inner), (others, _, columns) = left.shape, right.shape
        spare = math.ceil(math.log2(max(inner * min(own, others), 1)) / _BITS) + 1  # places that sums grow by
        count = max(min(own + others - 1, top - _place(floor) + spare + 1), 0)
        whole = np.zeros((spare + count, rows, columns), np.result_type(left, right))
        sums = whole[spare:]
        if not (own and others):
            return _trimmed(whole, top)
        if inner < min(rows, columns):
            _add_outer(sums, left, right)
        elif rows >= columns:
            _add_inner(sums, left, right)
        else:
            _add_inner(*(each.transpose(0, 2, 1) for each in (sums, right, left)))
        return _trimmed(_carried(whole), top + spare)


def _add_outer(sums: Array, left: Array, right: Array) -> None:
    """The result is the largest array, so each of its places is written once."""
    (own, _, inner), turned = left.shape, np.hstack(tuple(left[::-1]))
    for k, place in enumerate(sums):
        first, stop = max(k - own + 1, 0), min(k + 1, len(right))
        chosen = turned[:, (own - 1 - k + first) * inner : (own - 1 - k + stop) * inner]
        np.matmul(chosen, right[first:stop].reshape(-1, right.shape[2]), out=place)


def _add_inner(sums: Array, large: Array, small: Array) -> None:
    """The large factor is read once for a double's worth of places of the small one."""
    for start in range(0, min(len(small), len(sums)), _DIGITS_OF_A_DOUBLE):
        places = small[start : min(start + _DIGITS_OF_A_DOUBLE, len(sums))]
        products = large[: len(sums) - start] @ np.hstack(tuple(places))
        for k, own in enumerate(np.split(products, len(places), axis=2), start):
            sums[k : k + len(own)] += own[: len(sums) - k]


def _place(size: Magnitude) -> int:
    return math.floor(size.log2 / _BITS)


def _offset(count: int) -> int:
    """The number whose digits are all B / 2."""
    return int.from_bytes(b"\x80\0" * count, "big")


def _digits(matrix: arb_mat, top: int, count: int) -> Array:
    """FLINT packs each row into one number, which is far quicker than asking it for each entry's."""
    rows, columns, bits, last = matrix.nrows(), matrix.ncols(), _BITS * count, _BITS * (top - count + 1)
    # Beside this number, whose first two bits are 1, each entry is rounded to the last place.
    lift = _offset(count) + (1 << (bits - 2))
    with working(bits):
        lifts = arb_mat(rows, 1, [arb((lift, last))] * rows) * arb_mat(1, columns, [1] * columns)
        lifted = (matrix + lifts).mid()
    with working(bits * (columns + 1)):
        packed = lifted * arb_mat(columns, 1, [arb((1, bits * k - last)) for k in reversed(range(columns))])
        wholes = [int(each.unique_fmpz() or 0) for each in packed.entries()]
    data = b"".join(whole.to_bytes(2 * count * columns, "big") for whole in wholes)
    unsigned = np.frombuffer(data, ">u2").reshape(rows, columns, count).transpose(2, 0, 1)
    digits = np.subtract(unsigned, _HALF, dtype=float, order="C")
    digits[0] -= _HALF // 2
    return np.asarray(digits)


def _carried(digits: Array) -> Array:
    """In place. All but the first are then from -B / 2 to B / 2 - 1."""
    parts = digits.view(float)
    step = max(_AT_A_TIME // math.prod(parts.shape[1:]), 1)
    for stop in range(len(parts), 1, -step):
        start = max(stop - step, 1)
        while (carry := np.floor(parts[start:stop] * (1 / _BASE) + 0.5)).any():
            parts[start - 1 : stop - 1] += carry
            parts[start:stop] -= carry * _BASE
            stop -= 1  # nothing is carried into the last place
    return digits


def _trimmed(digits: Array, top: int) -> Fixed:
    zeros = next((k for k, own in enumerate(digits) if own.any()), len(digits))
    return Fixed(digits[zeros:], top - zeros)


def _sum(left: Fixed, right: Fixed, operation: np.ufunc) -> Fixed:
    top = max(left.top, right.top) + 1
    first, second = (slice(top - own.top, top - own.top + len(own.digits)) for own in (left, right))
    shape = max(first.stop, second.stop), *left.digits.shape[1:]
    digits = np.zeros(shape, np.result_type(left.digits, right.digits))
    digits[first] = left.digits
    operation(digits[second], right.digits, out=digits[second])
    return _trimmed(_carried(digits), top)
