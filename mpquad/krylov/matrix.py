"""A real symmetric matrix, by its entries or by its action. X + iY is held as [[X, -Y], [Y, X]]."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias
from uuid import uuid4

import gmpy2
import numpy as np
from scipy import sparse

from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, Precision, working
from mpquad.arithmetic.types import Array
from mpquad.errors import EvaluationError, InputError, MpquadError, PrecisionError, quoted
from mpquad.krylov import ends
from mpquad.krylov.entries import Entries, exact, restored_entries
from mpquad.tuning import Coarse, Krylov

Interval: TypeAlias = tuple[Fraction, Fraction]


class Matrix(ABC):
    """Its products are with the matrix over 2^exponent, whose norm is below 1."""

    size: int
    is_doubled: bool
    exponent: int
    norm: float
    """That of the moduli of the entries, over 2^exponent."""
    row_length = 0
    """The most entries in a row."""
    own_noise = 0.0
    """What an operator is seen to round away, beside its norm."""
    obstacle_to_proof = ""

    @property
    def rows(self) -> int:
        """Of the user's matrix."""
        return self.size >> self.is_doubled

    @property
    def unit(self) -> Fraction:
        return Fraction(2) ** self.exponent

    def check_digits(self, precision: Precision, wanted: int) -> None:
        """Object if it cannot give so many bits."""
        return

    @abstractmethod
    def times(self, columns: Array) -> Array:
        """In doubles."""

    @abstractmethod
    def interval(self, effort: int) -> Interval:
        """One that holds the spectrum: an operator's is estimated. An effort of 1 or 2 may narrow it."""

    @abstractmethod
    def identity(self) -> Hashable: ...

    @abstractmethod
    def stored(self) -> tuple[object, ...]:
        """Plain data for ``restored_matrix``."""


class Explicit(Matrix):
    """In compressed rows."""

    def __init__(self, starts: Array, columns: Array, entries: Entries, is_doubled: bool) -> None:
        self.starts, self.columns, self.entries, self.is_doubled = starts, columns, entries, is_doubled
        self.size, self.row_length = len(starts) - 1, int(np.diff(starts).max())
        self.is_dense = len(columns) > Krylov.DENSE_SHARE * self.size**2
        shift = 0 if entries.are_doubles else entries.exponent
        self._doubles, self._unit_of_doubles = self.filled(entries.doubles(shift)), Fraction(2) ** shift
        self._intervals = [self._discs()]
        largest = max(map(abs, self._intervals[0]))
        # The margin leaves room for an interval that is widened.
        self.exponent = shift + math.frexp(largest / self._unit_of_doubles * 1.01)[1]
        self.norm = float(largest / self.unit) * 1.005 or 1.0

    def filled(self, values: Array) -> Any:
        """A SciPy or NumPy matrix with these in place of the entries."""
        matrix = sparse.csr_array((values, self.columns, self.starts), shape=(self.size, self.size))
        return matrix.toarray() if self.is_dense else matrix

    def row_sums(self, terms: Array) -> Array:
        """Of one term for each entry."""
        sums, is_filled = np.zeros(self.size, terms.dtype), self.starts[1:] > self.starts[:-1]
        sums[is_filled] = np.add.reduceat(terms, self.starts[:-1][is_filled]) if len(terms) else 0
        return sums

    def times(self, columns: Array) -> Array:
        product: Array = self._doubles @ columns
        product *= float(self._unit_of_doubles / self.unit)
        return product

    def interval(self, effort: int) -> Interval:
        while len(self._intervals) <= effort:
            found = ends.narrowed(self._doubles, self.row_length, is_thorough=len(self._intervals) > 1)
            (lower, upper), (low, high) = (
                (Fraction(end) * self._unit_of_doubles for end in found),
                self._intervals[-1],
            )
            self._intervals = [*self._intervals, (max(low, lower), min(high, upper))]
        return self._intervals[effort]

    def _discs(self) -> Interval:
        """Gershgorin's: exact for fractions unless they are very many, and for doubles whose sums are."""
        values = self.entries.values
        if self.entries.are_doubles or len(values) > Krylov.MOST_EXACT_SUMS or not self.entries.are_rational:
            lower, upper = ends.discs(self._doubles, self.row_length, self.entries.are_doubles)
            return Fraction(lower) * self._unit_of_doubles, Fraction(upper) * self._unit_of_doubles
        is_diagonal = self.columns == np.repeat(np.arange(self.size), np.diff(self.starts))
        centres = self.row_sums(np.where(is_diagonal, values, 0))
        radii = self.row_sums(np.where(is_diagonal, 0, np.abs(values)))
        low, high = (exact(gmpy2.mpq(end)) for end in ((centres - radii).min(), (centres + radii).max()))
        assert isinstance(low, Fraction) and isinstance(high, Fraction)
        return low, high

    @cached_property
    def _identity(self) -> Hashable:
        places = (hashlib.sha256(part.astype(np.int64).data).digest() for part in (self.starts, self.columns))
        return *places, self.entries.digest

    def identity(self) -> Hashable:
        return self._identity

    def stored(self) -> tuple[object, ...]:
        return "entries", self.starts, self.columns, self.entries.stored(), self.is_doubled


class Implicit(Matrix):
    """A ``LinearOperator``. It works in doubles, and its spectrum is estimated."""

    obstacle_to_proof = "a LinearOperator's rounding is unknown; give the matrix by its entries"

    def __init__(self, operator: Any, is_doubled: bool, token: int | None = None) -> None:
        self._operator, self.is_doubled, self._token = operator, is_doubled, token or uuid4().int
        self.size, self.exponent = operator.shape[0] << is_doubled, 0
        probes = np.random.default_rng(0).standard_normal((self.size, 2))
        images = self.times(probes)
        exponent = math.frexp(np.abs(images).max())[1]
        images = np.ldexp(images, -exponent)
        (_, one), (other, _) = probes.T @ images
        if abs(one - other) > Krylov.ASYMMETRY * np.linalg.norm(images):
            raise InputError(
                "the LinearOperator is not symmetric or Hermitian, or does not work in float64: "
                "x* A y and y* A x differ"
            )
        self.exponent = exponent
        low, high = ends.estimated(self.times, probes[:, :1])
        self._interval = Fraction(low) * self.unit, Fraction(high) * self.unit
        self.norm, octaves = math.frexp(max(-low, high))
        self.exponent += octaves
        x = probes[:, :1] / np.linalg.norm(probes[:, 0])
        self.own_noise = float(np.linalg.norm(self.times(0.7 * x) - 0.7 * self.times(x)))

    def times(self, columns: Array) -> Array:
        given = columns[: self.rows] + 1j * columns[self.rows :] if self.is_doubled else columns
        if self.is_doubled and np.dtype(self._operator.dtype).kind != "c":
            product = self._applied(given.real) + 1j * self._applied(given.imag)
        else:
            product = self._applied(given)
        if not np.isfinite(product).all():
            raise InputError("the LinearOperator gives NaN or an infinity")
        if not self.is_doubled and product.imag.any():
            raise InputError("the LinearOperator gives complex numbers; make it with dtype=complex")
        return np.ldexp(np.vstack([product.real, product.imag][: 1 + self.is_doubled]), -self.exponent)

    def _applied(self, columns: Array) -> Array:
        with working(FLOAT_BITS) as turn:
            turn.lend()
            try:
                product = np.column_stack([self._operator.matvec(x.copy()).copy() for x in columns.T])
                return product.astype(complex if np.iscomplexobj(product) else float, copy=False)
            except (MpquadError, MemoryError):
                raise
            except Exception as error:
                raise EvaluationError(
                    f"the LinearOperator failed with {type(error).__name__}: {quoted(str(error), 120)}"
                ) from error

    def check_digits(self, precision: Precision, wanted: int) -> None:
        if wanted > Coarse.RULE_BITS and not precision.is_float:
            raise PrecisionError(
                'a LinearOperator computes in doubles; pass dps="float64", or give the matrix by its entries'
            )

    def interval(self, effort: int) -> Interval:
        return self._interval

    def identity(self) -> Hashable:
        return self._token

    def stored(self) -> tuple[object, ...]:
        return "operator", self._operator, self.is_doubled, self._token


def with_width(interval: Interval) -> Interval:
    """A single point is widened a little."""
    low, high = interval
    margin = (abs(low) or Fraction(1)) / 2**ROUGH_BITS if low == high else 0
    return low - margin, high + margin


def restored_matrix(stored: tuple[Any, ...]) -> Matrix:
    kind, *parts = stored
    if kind == "operator":
        return Implicit(*parts)
    return Explicit(parts[0], parts[1], restored_entries(parts[2]), parts[3])
