"""Users' matrices and vectors, checked and made real."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import gmpy2
import mpmath
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import brief, objects, to_fraction
from mpquad.arithmetic.types import Array
from mpquad.errors import InputError, LimitError, quoted
from mpquad.formulas.tree import call
from mpquad.formulas.values.constants import Exact, ball_of, compare, from_node
from mpquad.formulas.values.evaluation import is_real
from mpquad.inputs.numbers import number_node, read_breaks, read_real
from mpquad.inputs.symbolic import is_sympy
from mpquad.krylov.entries import Entries, exact
from mpquad.krylov.market import read_market
from mpquad.krylov.matrix import Explicit, Implicit, Interval, Matrix
from mpquad.krylov.spaces import Term
from mpquad.limits import MAX_ROWS

_WRAPPER = type(aslinearoperator(np.eye(1)))


@dataclass(frozen=True)
class Table:
    """Entries by their places, as doubles or as exact numbers."""

    shape: tuple[int, ...]
    rows: Array
    columns: Array
    real: Array
    imaginary: Array | None

    @property
    def is_complex(self) -> bool:
        return self.imaginary is not None and bool((self.imaginary != 0).any())


def read_problem(source: object, **vectors: object) -> tuple[Matrix, list[Entries]]:
    """The matrix and the named vectors. If any of them is complex, all have twice the rows."""
    source = source.A if type(source) is _WRAPPER else source  # type: ignore[attr-defined]
    tables = {name: read_table(vector, name) for name, vector in vectors.items()}
    is_complex = any(table.is_complex for table in tables.values())
    matrix = _matrix(source, is_complex)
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
    """Fractions around them."""
    if bounds is None:
        return None
    with working(ROUGH_BITS):
        low, high = (
            end if isinstance(end, Fraction) else to_fraction(side(ball_of(end)))
            for end, side in zip(bounds, (flint.arb.lower, flint.arb.upper))
        )
    return low, high


def term_of(vector: Entries, extra: int = 0) -> Term:
    """Scaled to a norm between about a half and 1, over 2^extra."""
    scaled = vector.doubles(vector.exponent)
    return Term(vector, vector.exponent + math.frexp(np.linalg.norm(scaled) * (1 + 1e-6))[1] + extra)


def _matrix(source: Any, is_complex: bool) -> Matrix:
    if isinstance(source, LinearOperator):
        _check_square(source.shape)
        return Implicit(source, is_complex or np.dtype(source.dtype).kind == "c")
    if sparse.issparse(source) and source.dtype == float and not is_complex:
        _check_square(source.shape)
        if matrix := _from_doubles(source):
            return matrix
    table = read_table(source, "the matrix")
    _check_square(table.shape)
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
    if not rows.has_canonical_format:
        return None
    own = rows.T.tocsr(copy=True)
    if not all(
        np.array_equal(getattr(own, name), getattr(rows, name)) for name in ("indptr", "indices", "data")
    ):
        return None
    own.eliminate_zeros()
    return (
        Explicit(own.indptr, own.indices, Entries.of(own.data), False)
        if np.isfinite(own.data).all()
        else None
    )


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"the matrix must be square, and has the shape {tuple(map(int, shape))}")
    if shape[0] > MAX_ROWS:
        raise LimitError(f"{shape[0]:,} rows are above the limit of {MAX_ROWS:,}")


def _check_symmetric(table: Table, values: Array, sign: int) -> None:
    """Or with the sign -1, skew-symmetric."""
    if not len(values):
        return
    ranks = sparse.csr_array((np.arange(1, len(values) + 1), (table.rows, table.columns)), shape=table.shape)
    mirrored = np.append(values[:1] * 0, values if sign > 0 else -values)[ranks[table.columns, table.rows]]
    for k in np.flatnonzero(values != mirrored):
        if compare(*(pair := [exact(own[k]) for own in (values, mirrored)])):
            i, j, kind = table.rows[k], table.columns[k], "Hermitian" if table.is_complex else "symmetric"
            with working(ROUGH_BITS):
                gap = brief(abs(ball_of(pair[0]) - ball_of(pair[1])), 3)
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


def read_table(source: Any, name: str) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return Table(*read_market(source))
    if sparse.issparse(source):
        own = sparse.coo_array(source, copy=True)
        own.sum_duplicates()
        shape, places, values = own.shape, own.coords, own.data
    elif is_sympy(source) and hasattr(source, "todok"):
        known = source.todok()
        shape, places, values = (
            source.shape,
            np.array(list(known), int).reshape(-1, 2).T,
            objects(known.values()),
        )
    else:
        array = _array(source, name)
        places = np.nonzero(np.ones(array.shape, bool) if array.dtype == object else array)
        shape, values = array.shape, array[places]
    rows, columns = places if len(places) == 2 else (places[0], np.zeros_like(places[0]))

    def role(k: int) -> str:
        return f"the entry [{', '.join(str(axis[k]) for axis in places)}] of {name}"

    if values.dtype != object and len(failed := np.flatnonzero(~np.isfinite(values))):
        raise InputError(f"{role(failed[0])} is {values[failed[0]]}; it must be finite")
    if values.dtype.char not in "OgG" and (
        values.dtype.kind in "fc" or np.abs(values * 1.0).max(initial=0) < 2**53
    ):
        imaginary = values.imag.astype(float) if np.iscomplexobj(values) else None
        return Table(shape, rows, columns, values.real.astype(float), imaginary)
    pairs = [_parts(value, role(k)) for k, value in enumerate(values)]
    return Table(shape, rows, columns, *(objects(pair[k] for pair in pairs) for k in (0, 1)))


def _array(source: Any, name: str) -> Array:
    if isinstance(source, flint.nmod_mat | flint.fmpz_mod_mat) or np.ma.is_masked(source):
        raise InputError(f"{name} must hold real or complex numbers")
    if (
        not isinstance(source, np.ndarray | mpmath.matrix)
        and hasattr(source, "__array__")
        and not is_sympy(source)
    ):
        source = np.asarray(source)
    if isinstance(source, np.ndarray) and source.dtype.kind in "biufc":
        array = np.asarray(source)
    else:
        listed = source.tolist() if hasattr(source, "tolist") else source
        if isinstance(listed, bytes | Mapping | set) or not isinstance(listed, Iterable):
            raise InputError(f"{name} must be an array, a list or a Matrix Market file, not {quoted(source)}")
        try:
            array = np.array(list(listed), dtype=object)  # so that no integer is rounded
        except ValueError:
            raise InputError(f"the rows of {name} differ in length") from None
        if any(isinstance(item, list | tuple) for item in array.flat[:1]):
            raise InputError(f"the rows of {name} differ in length")
        if all(type(item) is float or (type(item) is int and abs(item) < 2**53) for item in array.flat):
            array = array.astype(float)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has {array.ndim} dimensions")
    return array


def _parts(value: Any, role: str) -> tuple[object, object]:
    """The real and the imaginary one. A float is the binary number that it is."""
    if isinstance(value, complex | np.complexfloating | flint.acb) or hasattr(value, "_mpc_"):
        return _parts(value.real, role)[0], _parts(value.imag, role)[0]
    if isinstance(value, flint.arb):
        if not value.is_exact():
            raise InputError(f"{role} is a ball and no number; pass the midpoints, with mid()")
        value = to_fraction(value) if value.is_finite() else math.nan
    if is_sympy(value) and value.is_Float:
        value = mpmath.mp.make_mpf(value._mpf_)
    if isinstance(value, int | Fraction | np.integer | np.bool_):
        return gmpy2.mpq(value if isinstance(value, Fraction) else int(value)), gmpy2.mpq(0)
    if isinstance(value, float | np.floating):
        if not np.isfinite(value):
            raise InputError(f"{role} is {value}; it must be finite")
        return gmpy2.mpq(*value.as_integer_ratio()), gmpy2.mpq(0)
    node = number_node(value, role)
    with working(ROUGH_BITS):
        if node.op == "num" or is_real(node):
            return _held(read_real(value, role)), gmpy2.mpq(0)
    if is_sympy(value):
        return _held(read_real(value.as_real_imag()[0], role)), _held(
            read_real(value.as_real_imag()[1], role)
        )
    return _held(from_node(call("re", node))), _held(from_node(call("im", node)))


def _held(number: Exact) -> Any:
    if isinstance(number, Fraction):
        return gmpy2.mpq(number)
    return number.node if compare(number, 0) else gmpy2.mpq(0)
