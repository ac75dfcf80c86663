"""The largest eigenvalues of a matrix, each right to the working precision beside the matrix's norm.

LAPACK's Schur form gives an invariant subspace for each group of them, and Newton's method refines it. The
batch of all groups that doubles resolve is then projected out, so that they can see the next one, however
small that is.
"""

import math
from dataclasses import dataclass

import numpy as np

from mpquad import progress
from mpquad.arithmetic.fixed import Fixed
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.matrices import eigenvectors, inverse, product
from mpquad.arithmetic.scalars import as_balls, as_doubles
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.tuning import GUARD_BITS, Spectra


@dataclass(frozen=True)
class Eigensystem:
    values: Array
    right: Array
    """Columns of length 1."""
    left: Array
    """Rows in doubles, scaled so that each times its column is 1."""
    others: Array
    """The next few values, roughly."""
    norm: Magnitude
    rest: Magnitude
    """About the largest modulus of those that are not in ``values``."""
    is_exhausted: bool
    """Whether rounding errors are all that is left of the matrix."""
    batches: "list[_Batch]"
    """All but the last."""

    def projected(self, vectors: Array) -> Array:
        """Column k without its parts along the batches before that of value k, which w[k] does not see."""
        vectors, start = vectors.copy(), 0
        for batch in self.batches:
            start += batch.V.shape[1]
            vectors = vectors.astype(np.result_type(vectors, batch.V))
            vectors[:, start:] -= product(batch.V, product(batch.U, vectors[:, start:]))
        return vectors


@dataclass(frozen=True)
class _Group:
    """M V = V B, and U is near the left invariant subspace."""

    V: Array
    B: Array
    U: Array


@dataclass(frozen=True)
class _Batch:
    """Groups that are projected out together: U V = I."""

    groups: list[_Group]
    V: Array
    U: Array
    UM: Array


def leading(matrix: Array, count: int, system: System) -> Eigensystem:
    """At least ``count``, unless the rest drown in rounding errors or are too ill conditioned."""
    rest, groups, batches = _held(matrix, system), list[_Group](), list[_Batch]()
    norm, others, is_exhausted = Magnitude.ZERO, system.vector([]), False
    found = list[tuple[Array, Array, Array]]()
    while (wanted := count - sum(len(values) for values, _, _ in found)) > 0:
        progress.report(f"eigenvalues of order {len(matrix)}")
        if groups:
            batch, rest = _deflated(rest, groups, system)
            batches.append(batch)
        doubles, unit = rest.normalised() if isinstance(rest, Fixed) else normalised(rest)
        size = unit * magnitude(math.sqrt(np.linalg.norm(doubles, 1) * np.linalg.norm(doubles, np.inf)))
        norm = max(norm, size)
        if size <= norm >> (
            system.bits - (Spectra.FLOAT_NOISE_BITS if system.is_float else Spectra.NOISE_BITS)
        ):
            others, is_exhausted = system.vector([size.ball()]), True
            break
        groups, others = _Schur(rest, doubles, unit, system).groups(wanted)
        if not groups:
            break
        found += [_pairs(group, batches, system) for group in groups]
    empty = system.vector([]), np.empty((len(matrix), 0), matrix.dtype), np.empty((0, len(matrix)))
    values, right, left = (np.concatenate(each, axis) for axis, each in zip((0, 1, 0), zip(empty, *found)))
    batches = batches if groups else batches[:-1]
    return Eigensystem(values, right, left, others, norm, magnitudes(others).largest(), is_exhausted, batches)


def _held(matrix: Array, system: System) -> Array | Fixed:
    return matrix if system.is_float else _fixed(matrix, system)


def _fixed(balls: Array, system: System) -> Fixed:
    unit = normalised(balls)[1]
    unit = Magnitude.ONE if unit.is_zero else unit
    return Fixed.of_balls(balls, unit << 1, unit >> (system.bits + math.log2(max(balls.shape))))


def _deflated(matrix: Array | Fixed, groups: list[_Group], system: System) -> tuple[_Batch, Array | Fixed]:
    """(I - V U) M, which keeps the other values."""
    v, u = np.hstack([each.V for each in groups]), np.vstack([each.U for each in groups])
    if not isinstance(matrix, Fixed):
        u = product(inverse(product(u, v)), u)
        return _Batch(groups, v, u, um := u @ matrix), matrix - v @ um
    floor, short = matrix.normalised()[1] >> (system.bits + GUARD_BITS), Fixed.of_doubles(*normalised(u))
    factor = inverse(product(u := short.balls(), v))
    um = _fixed(factor, system).times(short.times(matrix, floor), floor)
    return _Batch(groups, v, product(factor, u), um.balls()), matrix - _fixed(v, system).times(um, floor)


def evening_factors(matrix: Array) -> Array:
    """Powers of 2, d, for which each row of d[i] M[i, j] / d[j] is about as large as its column."""
    from scipy.linalg import matrix_balance

    return np.asarray(1 / matrix_balance(normalised(matrix)[0], permute=False, separate=True)[1][0])


def normalised(entries: Array) -> tuple[Array, Magnitude]:
    """Doubles of moderate size, and the unit that they are in."""
    doubles = as_doubles(entries) if entries.dtype == object else entries
    largest = magnitude(float(np.abs(doubles).max(initial=0)))
    if abs(largest.log2) < Spectra.SAFE_OCTAVES:
        return doubles * 2.0 ** -round(largest.log2), Magnitude(round(largest.log2))
    largest = magnitudes(entries).largest()
    if largest.is_zero:
        return doubles, largest
    unit = Magnitude(round(largest.log2))
    balls = as_balls(entries.ravel()).reshape(entries.shape)
    return as_doubles(balls / unit.ball()), unit


def _lifted(doubles: Array, unit: Magnitude, system: System) -> Array:
    if system.is_float:
        return np.asarray(doubles * 2.0**unit.log2)
    return np.asarray(as_balls(doubles.ravel()).reshape(doubles.shape) * unit.ball())


class _Schur:
    def __init__(self, matrix: Array | Fixed, doubles: Array, unit: Magnitude, system: System) -> None:
        """The matrix is about the ``doubles`` times the ``unit``."""
        from scipy.linalg import get_lapack_funcs, schur

        self._matrix, self._unit, self._system = matrix, unit, system
        self._t, self._q = schur(doubles, check_finite=False)
        self._trsen, self._trsyl = get_lapack_funcs(("trsen", "trsyl"), [self._t])

    def groups(self, wanted: int) -> tuple[list[_Group], Array]:
        """The leading ones, and the values that come after them."""
        values, groups, start = _diagonal(self._t), list[_Group](), 0
        order = np.argsort(-np.abs(values), kind="stable")
        moduli, most = np.abs(values[order]), len(values) if self._system.is_float else Spectra.GROUP
        while start < min(wanted, len(values)) and values.any():
            stop, first = (_cut(moduli, start, most, own) for own in (wanted, 1))
            if start and not _is_resolved(moduli, stop):
                break
            group = self._group(order[start:stop])
            if group is None and first < stop and not start:  # the trouble may lie in the later ones
                group, stop, wanted = self._group(order[:first]), first, first
            if group is None:
                break
            groups, start = [*groups, group], stop
        return groups, _lifted(values[order[start : start + Spectra.GROUP]], self._unit, self._system)

    def _sylvester(self, a: Array, b: Array, c: Array) -> Array:
        """a x - x b = c."""
        x, scale, _ = self._trsyl(a, b, c, isgn=-1) if c.size else (c, 1, 0)
        return np.asarray(x / scale)

    def _group(self, chosen: Array) -> _Group | None:
        """Each step updates the residual M V - V B exactly, so only its own few digits are multiplied."""
        matrix, unit, system, p = self._matrix, self._unit, self._system, len(chosen)
        t, q, *_, failed = self._trsen(np.isin(np.arange(len(matrix)), chosen), self._t, self._q, job="N")
        if failed:
            return None
        t11, t12, t22, q1, q2 = t[:p, :p], t[:p, p:], np.asfortranarray(t[p:, p:]), q[:, :p], q[:, p:]
        u = q1.conj().T + self._sylvester(t11, t22, t12) @ q2.conj().T
        if not isinstance(matrix, Fixed):
            return _Group(q1, _lifted(t11, unit, system), u)
        v, b = Fixed.of_doubles(q1, Magnitude.ONE), Fixed.of_doubles(t11, unit)
        floor, previous = unit >> (system.bits + Spectra.NOISE_BITS), Magnitude.INFINITE
        exact = matrix.times(v, floor) - v.times(b, floor)
        while True:
            residual, size = exact.normalised()
            if size <= unit >> system.bits or size > previous >> Spectra.LEAST_GAIN_BITS:
                break
            step, previous = self._sylvester(t22, t11, -(q2.conj().T @ residual)), size
            if not np.isfinite(step).all():
                break
            dv = Fixed.of_doubles(q2 @ step, size / unit)
            db = Fixed.of_doubles(q1.conj().T @ residual + t12 @ step, size)
            v, b, exact = v + dv, b + db, exact - v.times(db, floor)
            exact += matrix.times(dv, floor) - dv.times(b, floor)
        if size > unit >> (system.bits - Spectra.NOISE_BITS):
            return None
        return _Group(v.balls(), b.balls(), u)


def _diagonal(t: Array) -> Array:
    """The eigenvalues of a Schur form. A real one has a block of order 2 for each conjugate pair."""
    values = np.diag(t).astype(complex)
    for k in np.flatnonzero(np.diag(t, -1)):
        values[k : k + 2] += np.array([1j, -1j]) * math.sqrt(abs(t[k, k + 1])) * math.sqrt(abs(t[k + 1, k]))
    return values


def _cut(moduli: Array, start: int, most: int, wanted: int) -> int:
    """The end of a group. It is at a gap, and if it can be, before values that doubles resolve poorly."""
    gaps = moduli - np.append(moduli[1:], 0)
    ends = [*(np.flatnonzero(gaps >= moduli[0] * 2.0**-Spectra.GAP_BITS) + 1).tolist(), len(moduli)]
    ends = [end for end in ends if end > start]
    good = [end for end in ends if end - start <= most and _is_resolved(moduli, end)]
    return int(next((end for end in good if end >= wanted), good[-1] if good else ends[0]))


def _is_resolved(moduli: Array, count: int) -> bool:
    return bool(moduli[count - 1] >= moduli[0] * 2.0**-Spectra.SPREAD_BITS)


def _pairs(group: _Group, earlier: list[_Batch], system: System) -> tuple[Array, Array, Array]:
    """Its values and vectors, those on the right with the parts that the projections removed."""
    values, vectors = eigenvectors(group.B)
    right = product(group.V, vectors)
    for batch in reversed(earlier):
        ends = np.cumsum([len(each.B) for each in batch.groups])
        images = np.split(product(batch.UM, right), ends[:-1])
        parts = [_shifted_solve(each.B, values, own) for each, own in zip(batch.groups, images)]
        right = right + product(batch.V, np.vstack(parts))
    lengths = system.vector(abs(system.inner(column, column)) ** 0.5 for column in right.T)
    try:
        u = _lifted(group.U, Magnitude.ONE, system)
        left = product(product(inverse(vectors) * lengths[:, None], inverse(product(u, group.V))), u)
        left = np.nan_to_num(as_doubles(left) if left.dtype == object else left, nan=np.inf)
    except ZeroDivisionError:  # a defective value
        left = np.full(group.U.shape, 2.0 ** min(system.bits, Spectra.SAFE_OCTAVES))
    return values, system.settled(right / lengths), left


def _shifted_solve(matrix: Array, values: Array, sides: Array) -> Array:
    """Column k solves (values[k] - matrix) x = sides[:, k]."""
    unit = np.eye(len(matrix), dtype=int)
    return np.hstack([product(inverse(unit * z - matrix), sides[:, [k]]) for k, z in enumerate(values)])
