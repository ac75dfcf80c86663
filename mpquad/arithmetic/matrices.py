"""Products and factorisations of I + A: LAPACK for doubles, FLINT for more digits."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from typing import Any, Protocol, cast

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.precision import FLOAT_BITS, current_bits, working
from mpquad.arithmetic.scalars import as_balls, as_doubles, midpoints, objects, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.tuning import Solving


class Linear(Protocol):
    def __matmul__(self, vector: Array, /) -> Array: ...


class Multiplier(Linear, Protocol):
    def __rmatmul__(self, rows: Array, /) -> Array: ...


class Factors(Protocol):
    amplification: Magnitude
    """|(I + A)^-1| (1 + |A|): what rounding errors in A are multiplied by. Infinite if singular."""
    size: Magnitude
    """1 + |A|."""

    def solve(self, rhs: Array, is_rough: bool = False) -> Array:
        """If it ``is_rough``, a few digits suffice."""


class BallMatrix:
    __array_ufunc__ = None  # so that NumPy leaves rows @ matrix to __rmatmul__

    def __init__(self, entries: Array) -> None:
        self.flint = _to_flint(entries)

    def entries(self) -> Array:
        return _from_flint(self.flint)

    def __matmul__(self, vector: Array) -> Array:
        """A vector, or several as columns."""
        result = _from_flint(_times(self.flint, _to_flint(vector.reshape(len(vector), -1))))
        return result if vector.ndim == 2 else result[:, 0]

    def __rmatmul__(self, rows: Array) -> Array:
        """Right beside the largest entry of the matrix, and of each row."""
        return stacked_product(rows, [self])

    @cached_property
    def fixed(self) -> Any:
        size = magnitudes(objects(self.flint.entries()[:: 1 + self.flint.ncols() // 2])).largest()
        return _fixed_point(self.flint, [size] * self.flint.nrows())

    def norm(self) -> Magnitude:
        return max(magnitude(sum(map(abs, row))) for row in self.flint.tolist())


class Strips:
    """A matrix whose columns are cut into strips, for products with each of them or with all."""

    def __init__(self, entries: Array, strips: Sequence[slice | Array]) -> None:
        self._entries, self._strips = entries, strips

    @cached_property
    def _flint(self) -> list[Any]:
        """Without radii, below which FLINT would drop bits. This costs one product, and speeds the next."""
        return [_to_flint(self._entries[:, own]).mid() for own in self._strips]

    def _products(self, vector: Array) -> Iterator[Any]:
        columns = vector if vector.ndim == 2 else vector[:, None]
        return (
            _times(matrix, _to_flint(columns[own]).mid()) for matrix, own in zip(self._flint, self._strips)
        )

    def each(self, vector: Array) -> list[Array]:
        """For a vector, or several as columns."""
        if self._entries.dtype != object:
            return [self._entries[:, own] @ vector[own] for own in self._strips]
        return [_from_flint(own).reshape(-1, *vector.shape[1:]) for own in self._products(vector)]

    def __matmul__(self, vector: Array) -> Array:
        if self._entries.dtype != object:
            return np.asarray(self._entries @ vector)
        return _from_flint(reduce(_plus, self._products(vector))).reshape(-1, *vector.shape[1:])


def _to_flint(entries: Array) -> Any:
    (rows, columns), flat = entries.shape, entries.ravel().tolist()
    try:
        return arb_mat(rows, columns, flat)
    except TypeError:
        return acb_mat(rows, columns, flat)


def _fixed_point(matrix: Any, sizes: list[Magnitude]) -> Any:
    """Without the bits far below each row's size, which would make FLINT split a product into many."""
    unit = acb(1, 1) if isinstance(matrix, acb_mat) else arb(1)
    column = type(matrix)(len(sizes), 1, [(size << 2).ball() * unit for size in sizes])
    large = column * type(matrix)(1, matrix.ncols(), [1] * matrix.ncols())
    return ((matrix + large).mid() - large).mid()


def _alike(left: Any, right: Any) -> tuple[Any, Any]:
    """python-flint 0.8 does not mix real and complex matrices."""
    return (left, right) if type(left) is type(right) else (acb_mat(left), acb_mat(right))


def _times(left: Any, right: Any) -> Any:
    return operator.mul(*_alike(left, right))


def _plus(left: Any, right: Any) -> Any:
    return operator.add(*_alike(left, right))


def product(left: Array, right: Array) -> Array:
    if left.dtype != object:
        return np.asarray(left @ right)
    return _from_flint(_times(_to_flint(left), _to_flint(right)))


def stacked_product(rows: Array, matrices: Sequence[Multiplier]) -> Array:
    """With the matrix that these make, one below the other."""
    if rows.dtype != object:
        return np.asarray(rows @ np.vstack(cast("Sequence[Array]", matrices)))
    sizes, factors = (
        magnitudes(rows[:, :: 1 + rows.shape[1] // 8]).largest_along(1),
        [own.fixed for own in cast("Sequence[BallMatrix]", matrices)],
    )
    pieces = np.split(rows, np.cumsum([own.nrows() for own in factors[:-1]], dtype=int), axis=1)
    fixed = (_fixed_point(_to_flint(own), list(sizes)) for own in pieces)
    return _from_flint(reduce(_plus, map(_times, fixed, factors)))


def inverse(matrix: Array) -> Array:
    """Raises ZeroDivisionError for a singular matrix."""
    if matrix.dtype != object:
        try:
            return np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            raise ZeroDivisionError from None
    exact = _to_flint(matrix).mid()
    identity = type(exact)(_to_flint(np.eye(len(matrix), dtype=int).astype(object)))
    return _from_flint(exact.solve(identity, algorithm="approx"))


def eigenvectors(matrix: Array) -> tuple[Array, Array]:
    """The values and the vectors of a small matrix; real if all of them are."""
    if matrix.dtype != object:
        values, vectors = np.linalg.eig(matrix)
        return values, vectors
    found, columns = acb_mat(_to_flint(matrix)).mid().eig(right=True, algorithm="approx")
    values, vectors = midpoints(objects(found)), _from_flint(columns)
    if all(each.imag.is_zero() for each in (*values, *vectors.flat)):
        real = np.frompyfunc(lambda each: each.real, 1, 1)
        return real(values), real(vectors)
    return values, vectors


def determinant(matrix: Array, amplification: Magnitude) -> Ball:
    """As a ball without a radius, so that it has any exponent."""
    from scipy.linalg import get_lapack_funcs

    if matrix.dtype == object and not FLOAT_BITS - amplification.log2 > Solving.LEAST_GAIN_BITS / 2:
        return to_ball(_to_flint(matrix).mid().det()).mid()
    doubles = as_doubles(matrix) if matrix.dtype == object else matrix
    lu, pivots, _ = get_lapack_funcs("getrf", [doubles])(doubles)
    sign, order = arb((-1) ** int(np.count_nonzero(pivots != np.arange(len(pivots))))), list(range(len(lu)))
    if matrix.dtype != object:
        return math.prod(as_balls(np.diag(lu)), start=sign).mid()
    for k, pivot in enumerate(pivots):
        order[k], order[pivot] = order[pivot], order[k]
    return sign * _by_halves(midpoints(matrix[order]))


def _by_halves(matrix: Array) -> Ball:
    """Without pivots. FLINT's own determinant is four times slower, since it proves its radius."""
    if len(matrix) <= Solving.SMALL_ORDER:
        return to_ball(_to_flint(matrix).det()).mid()
    (a, b), (c, d) = (
        np.split(rows, [len(matrix) // 2], axis=1) for rows in np.split(matrix, [len(matrix) // 2])
    )
    left, right = _alike(_to_flint(a), _to_flint(b))
    rest = d - _from_flint(_times(_to_flint(c), left.solve(right, algorithm="approx")))
    return (_by_halves(a) * _by_halves(midpoints(rest))).mid()


def enclosed_inverse(matrix: Array) -> Array:
    """Balls that hold its entries. Raises ZeroDivisionError if the matrix may be singular."""
    return objects(_to_flint(matrix).inv().entries()).reshape(matrix.shape)


def _from_flint(matrix: Any) -> Array:
    return objects(matrix.mid().entries()).reshape(matrix.nrows(), matrix.ncols())


class FloatFactors:
    def __init__(self, entries: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        getrf, gecon, lange, self._getrs = get_lapack_funcs(("getrf", "gecon", "lange", "getrs"), [entries])
        # LAPACK wants columns; factoring the transpose spares a copy.
        transpose = entries.T
        norm = 1 + lange("1", transpose)
        np.einsum("ii->i", transpose)[:] += 1
        self._lu, self._pivots, failed = getrf(transpose, overwrite_a=True)
        reciprocal = 0 if failed or not math.isfinite(norm) else gecon(self._lu, norm, norm="1")[0]
        self.size = magnitude(norm)
        self.amplification = magnitude(reciprocal) ** -1 if reciprocal > 0 else Magnitude.INFINITE

    def solve(self, rhs: Array, is_rough: bool = False) -> Array:
        if np.iscomplexobj(rhs) and not np.iscomplexobj(self._lu):
            return self.solve(rhs.real) + 1j * self.solve(rhs.imag)
        return np.asarray(self._getrs(self._lu, self._pivots, rhs, trans=1)[0])


class RefinedFactors:
    """A float64 LU refined by multiprecision residuals, at O(n^2) a step.

    Where doubles are too coarse for the matrix, or the steps too many, FLINT inverts it instead.
    """

    def __init__(
        self, theta: Array, times: Callable[[Array], Array], coarse: Factors, entries: Callable[[], Array]
    ) -> None:
        """A v is ``times(theta * v)``. Its ``entries`` are asked for only if it has to be inverted."""
        self._theta, self._times, self._coarse, self._entries = theta, times, coarse, entries
        self._order = len(theta)
        self.amplification, self.size = self._coarse.amplification, self._coarse.size
        gain = FLOAT_BITS - self.amplification.log2 - math.log2(self._order)
        self._refines = gain >= Solving.LEAST_GAIN_BITS and current_bits() / gain <= max(self._order, gain)
        if not gain >= Solving.LEAST_GAIN_BITS:
            self.size = max(BallMatrix(entries()).norm(), Magnitude.ONE)
            try:
                self.amplification = self._inverse.norm() * self.size
            except ZeroDivisionError:
                self.amplification = Magnitude.INFINITE

    @cached_property
    def _inverse(self) -> BallMatrix:
        entries = self._entries()
        with working(self._inverse_bits):
            return BallMatrix(inverse(entries + np.eye(self._order, dtype=int)))

    @property
    def _inverse_bits(self) -> int:
        """Unlike factors, an inverse leaves a residual that grows with the square of the matrix."""
        return current_bits() + math.ceil(2 * min(self.size.log2, current_bits()))

    def solve(self, rhs: Array, is_rough: bool = False) -> Array:
        if not self._refines:
            matrix = self._inverse
            with working(self._inverse_bits):
                return matrix @ rhs
        solution, residual, theta = midpoints(rhs * 0), rhs, as_doubles(self._theta)
        sides, previous = magnitudes(rhs), Magnitude.INFINITE
        least = min(sides[~sides.is_zero], default=Magnitude.ZERO)
        is_wide = sides.largest() > least << Solving.LEAST_GAIN_BITS
        floor = (
            (least / self.amplification >> Solving.LEAST_GAIN_BITS) if is_rough else least >> current_bits()
        )
        rounding = sides.largest() * self.amplification >> current_bits()
        # The residual shrinks at every step until rounding errors are all that is left of it.
        while floor < (size := magnitudes(residual).largest()) < previous >> Solving.LEAST_GAIN_BITS / 2:
            is_sharp = abs(size.log2) < 2.0**FLOAT_BITS / 16  # else a double cannot hold the exponent
            unit = arb((1, int(size.log2))) if is_sharp else max(abs(each).mid() for each in residual)
            rough = self._coarse.solve(as_doubles(residual / unit))
            short = as_balls(rough * theta) * unit
            step = short / self._theta
            step[theta == 0] = as_balls(rough[theta == 0]) * unit
            solution = midpoints(solution + step)
            if not is_wide and size > rounding << 2 * FLOAT_BITS:
                residual = residual - step - self._times(short)  # quick, since that has 53 bits
            else:
                residual = rhs - solution - self._times(solution * self._theta)
            if is_wide:
                # The rounding errors of huge entries would hide what the others still lack.
                residual[
                    magnitudes(residual) < sides.at_least(magnitudes(solution)) >> (current_bits() - 4)
                ] = arb(0)
            previous = size
        return solution


def infinity_condition(matrix: Array, scale: Array) -> Ball:
    """The condition number of diag(scale) matrix diag(scale)^-1, to several digits, as a ball."""

    def norm(entries: Array) -> Ball:
        sums = np.abs(entries) @ (1 / scale) * scale
        return to_ball(max(sums.tolist(), key=magnitude))

    doubles = as_doubles(matrix) if matrix.dtype == object else matrix
    if matrix.dtype != object or (
        np.isfinite(doubles).all()
        and np.linalg.cond(doubles, 1) < 2.0 ** (FLOAT_BITS / 2)
        and np.ptp(magnitudes(scale).log2) < Solving.LEAST_GAIN_BITS
    ):
        scale = scale.astype(float)
        return norm(doubles) * norm(np.linalg.inv(doubles))
    return norm(matrix) * norm(inverse(matrix))
