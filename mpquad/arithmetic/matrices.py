"""Products and factorisations of I + A: LAPACK for doubles, FLINT for more digits."""

import math
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from mpquad.arithmetic.precision import FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import Array, Scalar, as_balls, magnitude, objects, to_ball

# Refinement gains 53 bits a step, less what conditioning takes; below this it is not worth it.
_LEAST_GAIN_BITS = 16


class Factors(Protocol):
    amplification: float
    """log2 of |(I + A)^-1| (1 + |A|): the bits that rounding errors in A cost. inf if singular."""
    size: float
    """log2 of 1 + |A|."""

    def solve(self, rhs: Array) -> Array: ...


def midpoints(balls: Array) -> Array:
    return objects(ball.mid() for ball in balls.flat).reshape(balls.shape)


def as_doubles(balls: Array) -> Array:
    try:
        return balls.astype(float)
    except TypeError:
        return balls.astype(complex)


class BallMatrix:
    def __init__(self, entries: Array) -> None:
        self.flint = _to_flint(entries)

    def __matmul__(self, vector: Array) -> Array:
        return objects((self.flint * _to_flint(vector[:, None])).mid().entries())


def _to_flint(entries: Array) -> Any:
    flat = entries.ravel().tolist()
    kind = acb_mat if acb in set(map(type, flat)) else arb_mat
    return kind(*entries.shape, flat)


def product(left: Array, right: Array) -> Array:
    return _from_flint(_to_flint(left) * _to_flint(right))


def inverse(matrix: Array) -> Array:
    """Raises ZeroDivisionError for a singular matrix."""
    exact = _to_flint(matrix).mid()
    identity = type(exact)(_to_flint(np.eye(len(matrix), dtype=int).astype(object)))
    return _from_flint(exact.solve(identity, algorithm="approx"))


def _from_flint(matrix: Any) -> Array:
    return objects(matrix.mid().entries()).reshape(matrix.nrows(), matrix.ncols())


class FloatFactors:
    def __init__(self, entries: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        getrf, gecon, lange, self._getrs = get_lapack_funcs(("getrf", "gecon", "lange", "getrs"), [entries])
        # LAPACK wants columns; factoring the transpose spares a copy.
        transpose = entries.T
        norm = 1 + lange("1", transpose)
        transpose[np.diag_indices_from(transpose)] += 1
        self._lu, self._pivots, failed = getrf(transpose, overwrite_a=True)
        reciprocal = 0 if failed or not math.isfinite(norm) else gecon(self._lu, norm, norm="1")[0]
        self.size = math.log2(norm) if math.isfinite(norm) else math.inf
        self.amplification = -math.log2(reciprocal) if reciprocal > 0 else math.inf

    def solve(self, rhs: Array) -> Array:
        if np.iscomplexobj(rhs) and not np.iscomplexobj(self._lu):
            return self.solve(rhs.real) + 1j * self.solve(rhs.imag)
        return self._getrs(self._lu, self._pivots, rhs, trans=1)[0]


class RefinedFactors:
    """A float64 LU refined by multiprecision residuals, at O(n^2) a step.

    Where doubles are too coarse for the matrix, or the steps too many, FLINT inverts it instead.
    """

    def __init__(self, entries: Array) -> None:
        self._order = len(entries)
        self._matrix = BallMatrix(entries)
        self._coarse = FloatFactors(as_doubles(entries))
        self.amplification, self.size = self._coarse.amplification, self._coarse.size
        gain = FLOAT_BITS - self.amplification - math.log2(self._order)
        self._refines = gain >= _LEAST_GAIN_BITS and current_bits() / gain <= max(self._order, gain)
        if not gain >= _LEAST_GAIN_BITS:
            self.size = max(_log_norm(self._matrix.flint), 0)
            try:
                self.amplification = _log_norm(self._inverse.flint) + self.size
            except ZeroDivisionError:
                self.amplification = math.inf

    @cached_property
    def _inverse(self) -> BallMatrix:
        return BallMatrix(inverse(_from_flint(self._matrix.flint) + np.eye(self._order, dtype=int)))

    def solve(self, rhs: Array) -> Array:
        if not self._refines:
            return self._inverse @ rhs
        solution, residual = midpoints(rhs * 0), rhs
        floor = max(map(magnitude, rhs)) - current_bits()
        previous = math.inf
        # The residual shrinks at every step until rounding errors are all that is left of it.
        while floor < (size := max(map(magnitude, residual))) < previous - _LEAST_GAIN_BITS / 2:
            unit = arb((1, int(size)))
            step = self._coarse.solve(as_doubles(residual / unit))
            solution = midpoints(solution + as_balls(step) * unit)
            residual = rhs - solution - self._matrix @ solution
            previous = size
        return solution


def infinity_condition(matrix: Array, scale: Array) -> Scalar:
    """The condition number of diag(scale) matrix diag(scale)^-1, to several digits, as a ball."""

    def norm(entries: Array) -> Scalar:
        sums = np.abs(entries) @ (1 / scale) * scale
        return to_ball(max(sums.tolist(), key=magnitude))

    doubles = as_doubles(matrix) if matrix.dtype == object else matrix
    if matrix.dtype != object or (
        np.isfinite(doubles).all()
        and np.linalg.cond(doubles, 1) < 2.0 ** (FLOAT_BITS / 2)
        and np.ptp([magnitude(s) for s in scale]) < _LEAST_GAIN_BITS
    ):
        scale = scale.astype(float)
        return norm(doubles) * norm(np.linalg.inv(doubles))
    return norm(matrix) * norm(inverse(matrix))


def _log_norm(matrix: Any) -> float:
    return max(magnitude(sum(map(abs, row))) for row in matrix.tolist())
