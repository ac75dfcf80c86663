"""The entries of a matrix or a vector, from whatever holds them."""

import io
import numbers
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

from mpquad.arithmetic.scalars import objects, to_mpmath
from mpquad.arithmetic.types import Array
from mpquad.errors import InputError
from mpquad.formulas.tree import call
from mpquad.formulas.values.constants import Exact, compare, from_node
from mpquad.formulas.values.evaluation import is_real
from mpquad.inputs.numbers import number_node, read_real
from mpquad.inputs.symbolic import is_sympy
from mpquad.krylov.market import read_market

_ZERO = gmpy2.mpq(0)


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


def read_table(source: Any, name: str) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return Table(*read_market(source))
    shape, places, values = _places(source, name)
    rows, columns = places if len(places) == 2 else (places[0], np.zeros_like(places[0]))

    def role(k: int) -> str:
        return f"the entry [{', '.join(str(axis[k]) for axis in places)}] of {name}"

    if values.dtype != object and len(failed := np.flatnonzero(~np.isfinite(values))):
        raise InputError(f"{role(failed[0])} is {values[failed[0]]}; it must be finite")
    if fit_doubles(values):
        imaginary = values.imag.astype(float) if np.iscomplexobj(values) else None
        return Table(shape, rows, columns, values.real.astype(float), imaginary)
    pairs = [_plain(value) or _parts(value, role(k)) for k, value in enumerate(values)]
    return Table(shape, rows, columns, *(objects(pair[k] for pair in pairs) for k in (0, 1)))


def fit_doubles(values: Array) -> bool:
    """Whether their parts are doubles exactly."""
    if values.dtype.kind in "iu":
        return max(-int(values.min(initial=0)), int(values.max(initial=0))) < 2**53
    return values.dtype.char not in "OgG"


def _places(source: Any, name: str) -> tuple[tuple[int, ...], Any, Array]:
    """The shape, the indices along each axis, and the values there. All others are 0."""
    if sparse.issparse(source):
        own = sparse.coo_array(source, copy=True)
        own.sum_duplicates()
        return own.shape, own.coords, own.data
    if isinstance(source, mpmath.matrix):  # it is a dict inside, and has no quick way to its entries
        shape, known = (source.rows, source.cols), next(v for v in vars(source).values() if type(v) is dict)
    elif is_sympy(source) and hasattr(source, "todok"):
        shape, known = source.shape, source.todok()
    else:
        array = _array(source, name)
        places = np.nonzero(np.ones(array.shape, bool) if array.dtype == object else array)
        return array.shape, places, array[places]
    return shape, np.array(list(known), int).reshape(-1, 2).T, objects(known.values())


def _array(source: Any, name: str) -> Array:
    if isinstance(source, flint.nmod_mat | flint.fmpz_mod_mat) or np.ma.is_masked(source):
        raise InputError(f"{name} must hold real or complex numbers")
    refusal = InputError(f"{name} must be an array, a list or the path of a Matrix Market file")
    if isinstance(source, type | bytes | Mapping | set | io.IOBase):
        raise refusal
    source = np.asarray(source) if hasattr(source, "__array__") and not is_sympy(source) else source
    if isinstance(source, np.ndarray) and source.dtype.kind in "biufc":
        array = source
    elif isinstance(listed := source.tolist() if hasattr(source, "tolist") else source, Iterable):
        array = _of_lists(list(listed), name)
    else:
        raise refusal
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has {array.ndim} dimensions")
    return array


def _of_lists(items: list[Any], name: str) -> Array:
    if (
        len({len(row) if isinstance(row, list | tuple) else np.shape(row)[:1] and len(row) for row in items})
        > 1
    ):
        raise InputError(f"the rows of {name} differ in length")
    array = np.array(items, dtype=object)  # so that no integer is rounded
    are_plain = all(type(item) is float or (type(item) is int and abs(item) < 2**53) for item in array.flat)
    return array.astype(float) if are_plain else array


def _plain(value: Any) -> tuple[object, object] | None:
    """``_parts`` of the usual exact numbers, quickly."""
    if isinstance(value, numbers.Rational | flint.fmpz | flint.fmpq):
        return gmpy2.mpq(int(value.numerator), int(value.denominator)), _ZERO
    if type(value) is mpmath.mpf and (not value or 0 < value._mpf_[3] > abs(value._mpf_[2]) - 1000):
        sign, mantissa, exponent, _ = value._mpf_
        return (-mantissa if sign else mantissa) * gmpy2.mpq(2) ** exponent, _ZERO
    return None


def _parts(value: Any, role: str) -> tuple[object, object]:
    """The real and the imaginary one. A float is the binary number that it is."""
    if is_sympy(value):
        import sympy

        number_node(value, role)  # refuses symbols and huge numbers before SymPy works on them
        binary = value.xreplace({own: sympy.Rational(own) for own in value.atoms(sympy.Float)})
        real, imaginary = (_held(read_real(part, role)) for part in binary.as_real_imag())
        return real, imaginary
    if isinstance(value, complex | np.complexfloating | flint.acb) or hasattr(value, "_mpc_"):
        return _parts(value.real, role)[0], _parts(value.imag, role)[0]
    if isinstance(value, flint.arb):
        if not (value.is_exact() and value.is_finite()):
            raise InputError(f"{role} is a ball and no number; pass the midpoints, with mid()")
        value = to_mpmath(value)
    if isinstance(value, float | np.floating | np.bool_):
        if not np.isfinite(value):
            raise InputError(f"{role} is {value}; it must be finite")
        return gmpy2.mpq(*(value * 1.0).as_integer_ratio()), _ZERO
    if (node := number_node(value, role)).op == "num" or is_real(node):
        return _held(read_real(value, role)), _ZERO
    return _held(from_node(call("re", node))), _held(from_node(call("im", node)))


def _held(number: Exact) -> Any:
    if isinstance(number, Fraction):
        return gmpy2.mpq(number)
    return number.node if compare(number, 0) else _ZERO
