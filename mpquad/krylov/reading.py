"""Users' matrices and vectors, checked and made real."""

import math
from typing import Any

import flint
import gmpy2
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import brief, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.errors import InputError, LimitError, quoted
from mpquad.formulas.values.constants import Exact, ball_of, compare, distance
from mpquad.inputs.numbers import read_breaks
from mpquad.krylov.entries import Entries, exact
from mpquad.krylov.matrix import Explicit, Implicit, Interval, Matrix
from mpquad.krylov.spaces import Term
from mpquad.krylov.tables import Table, fit_doubles, read_table
from mpquad.limits import MAX_ROWS
from mpquad.tuning import GUARD_BITS

_WRAPPER = type(aslinearoperator(np.eye(1)))


def read_problem(
    source: object, most_rows: int = MAX_ROWS, **vectors: object
) -> tuple[Matrix, list[Entries]]:
    """The matrix and the named vectors. If any of them is complex, all have twice the rows."""
    source = source.A if type(source) is _WRAPPER else source  # type: ignore[attr-defined]
    with working(ROUGH_BITS):
        if not (isinstance(source, LinearOperator) or sparse.issparse(source)):
            source = read_table(source, "the matrix")
        _check_square(source.shape, most_rows)  # type: ignore[attr-defined]
        tables = {name: read_table(vector, name) for name, vector in vectors.items()}
        matrix = _matrix(source, any(table.is_complex for table in tables.values()))
        return matrix, [_vector(table, name, matrix) for name, table in tables.items()]


def read_bounds(bounds: object) -> tuple[Exact, Exact] | None:
    if bounds is None:
        return None
    ends = read_breaks(bounds, "pair of bounds")
    low, high = ends[0], ends[-1]
    if isinstance(low, float) or isinstance(high, float) or len(ends) > 2 or compare(low, high) > 0:
        raise InputError(f"bounds must be two finite numbers, the lower one first, not {quoted(bounds)}")
    return low, high


def outer(bounds: tuple[Exact, Exact] | None) -> Interval | None:
    """Fractions a little beyond them, since they are often eigenvalues that have been rounded."""
    if bounds is None:
        return None
    with working(ROUGH_BITS):
        around = (ball_of(end) * flint.arb(1, (1, -GUARD_BITS)) for end in bounds)
        low, high = (
            to_fraction(side(ball)) for side, ball in zip((flint.arb.lower, flint.arb.upper), around)
        )
    return low, high


def term_of(vector: Entries, extra: int = 0) -> Term:
    """Scaled to a norm between about a half and 1, over 2^extra."""
    with working(ROUGH_BITS):
        norm = np.linalg.norm(vector.doubles(vector.exponent))
    return Term(vector, vector.exponent + math.frexp(norm * (1 + 1e-6))[1] + extra)


def _matrix(source: Any, is_complex: bool) -> Matrix:
    if isinstance(source, LinearOperator):
        return Implicit(source, is_complex or np.dtype(source.dtype).kind == "c")
    if sparse.issparse(source) and not is_complex and (matrix := _from_doubles(source)):
        return matrix
    table = read_table(source, "the matrix")
    n, rows, columns, real = table.shape[0], table.rows, table.columns, table.real
    imaginary = table.imaginary if table.is_complex else None
    _check_symmetric(table, real, 1)
    if imaginary is not None:
        _check_symmetric(table, imaginary, -1)
        parts = [(0, 0, real), (n, n, real), (n, 0, imaginary), (0, n, -imaginary)]
    else:
        parts = [(0, 0, real), (n, n, real)][: 1 + is_complex]
    values = np.concatenate([own for _, _, own in parts])
    kept, size = np.flatnonzero(values != 0), n * min(len(parts), 2)
    places = [
        np.concatenate([own + part[k] for part in parts])[kept] for k, own in enumerate((rows, columns))
    ]
    order = sparse.csr_array((kept + 1, tuple(places)), shape=(size, size))
    return Explicit(order.indptr, order.indices, Entries.of(values[order.data - 1]), size > n)


def _from_doubles(source: Any) -> Matrix | None:
    """The usual large matrix, with one copy of it. None leaves it, and its faults, to the general way."""
    rows = source.tocsr()
    if np.iscomplexobj(rows.data) or not fit_doubles(rows.data) or not np.isfinite(rows.data).all():
        return None
    own = rows.T.tocsr(copy=True)
    if not rows.has_canonical_format:
        own.sum_duplicates()
        rows = own.T.tocsr()
    if not all(
        np.array_equal(getattr(own, part), getattr(rows, part)) for part in ("indptr", "indices", "data")
    ):
        return None
    own.eliminate_zeros()
    return Explicit(own.indptr, own.indices, Entries.of(own.data.astype(float, copy=False)), False)


def _check_square(shape: tuple[int, ...], most_rows: int) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"the matrix must be square, and has the shape {tuple(map(int, shape))}")
    if shape[0] > most_rows:
        advice = "" if most_rows == MAX_ROWS else " for a whole diagonal; take single entries"
        raise LimitError(f"{shape[0]:,} rows are above the limit of {most_rows:,}{advice}")


def _check_symmetric(table: Table, values: Array, sign: int) -> None:
    """Or with the sign -1, skew-symmetric."""
    if not len(values):
        return
    ranks = sparse.csr_array((np.arange(1, len(values) + 1), (table.rows, table.columns)), shape=table.shape)
    mirrored = np.append(values[:1] * 0, values if sign > 0 else -values)[ranks[table.columns, table.rows]]
    for k in np.flatnonzero(values != mirrored):
        if compare(*(pair := [exact(own[k]) for own in (values, mirrored)])):
            i, j, kind = table.rows[k], table.columns[k], "Hermitian" if table.is_complex else "symmetric"
            gap = brief(abs(distance(*pair)), 3)
            raise InputError(
                f"the matrix is not {kind}: A[{i}, {j}] and {'the conjugate of ' * table.is_complex}"
                f"A[{j}, {i}] differ by {gap}, counting from 0; if that is rounding, pass "
                f"(A + A{'.conj()' * table.is_complex}.T) / 2"
            )


def _vector(table: Table, name: str, matrix: Matrix) -> Entries:
    n = matrix.rows
    if table.shape not in ((n,), (n, 1), (1, n)):
        raise InputError(f"{name} must be a vector of {n:,} numbers, and has the shape {table.shape}")
    values, places = np.zeros(matrix.size, table.real.dtype), table.rows + table.columns
    if values.dtype == object:
        values[:] = gmpy2.mpq(0)
    values[places] = table.real
    if table.is_complex:
        values[places + n] = table.imaginary
    if not (values != 0).any():
        raise InputError(f"{name} is the zero vector")
    return Entries.of(values)
