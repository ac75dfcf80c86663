"""Matrix Market files, with each entry as the number that is written there.

SciPy's reader gives doubles. Where those would round, it is handed the rank of each number in place of the
number, so that it still does all the work on the places.
"""

import io
import re
from typing import Any

import gmpy2
import numpy as np
from scipy import io as scipy_io, sparse

from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array
from mpquad.disk import PathLike, read_text
from mpquad.errors import InputError, LimitError, quoted
from mpquad.krylov.entries import is_double
from mpquad.limits import MAX_ROWS

_HEAD = re.compile(
    r"\s*%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|complex|pattern)"
    r"\s+(general|symmetric|hermitian|skew-symmetric)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_NUMBER = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*)(?:[ed]([-+]?[0-9]{1,4}))?", re.IGNORECASE)


def read_market(path: PathLike) -> tuple[tuple[int, int], Array, Array, Array, Array | None]:
    """The shape; and the rows, columns, real and imaginary parts of the entries."""
    text = read_text(path).replace("\r", "\n")
    if not (head := _HEAD.match(text)):
        raise InputError(
            f"{path} is no Matrix Market file: it must begin with a line such as "
            "'%%MatrixMarket matrix coordinate real symmetric'"
        )
    layout, field, symmetry = (word.lower() for word in head.groups())
    places, parts = 2 * (layout == "coordinate"), {"pattern": 0, "complex": 2}.get(field, 1)
    if not places + parts:
        raise InputError(f"{path}: a pattern needs the coordinate format")
    sizes, words = _words(path, re.sub("%.*", "", text[head.end() :]), places, parts, symmetry)
    columns = [words[k :: places + parts] for k in range(places + parts)]
    for word in set().union(*columns[:places]):
        if not (word.isascii() and word.isdigit() and len(word) < 10):
            raise InputError(f"{path}: {quoted(word)} is no number of a row or a column")
    numbers = {word: _number(path, word) for word in set().union(*columns[places:])}
    table = (
        None
        if all(map(is_double, numbers.values()))
        else objects({gmpy2.mpq(0): 0, **dict.fromkeys(numbers.values())})
    )
    ranks = {} if table is None else {number: rank for rank, number in enumerate(table)}
    spelt = {
        word: repr(ranks.get(number, float(number) if table is None else 0))
        for word, number in numbers.items()
    }
    lines = zip(*columns[:places], *(map(spelt.__getitem__, column) for column in columns[places:]))
    symmetry = "symmetric" if symmetry == "hermitian" and parts < 2 else symmetry
    banner = f"%%MatrixMarket matrix {layout} {('pattern', 'real', 'complex')[parts]} {symmetry}"
    try:
        data = "\n".join([banner, " ".join(map(str, sizes)), *map(" ".join, lines), ""]).encode()
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    except (ValueError, OverflowError) as error:
        reason = re.sub(r"^Line (\d+)", lambda line: f"entry {int(line[1]) - 2}", str(error))
        raise InputError(f"{path} is damaged: {reason}") from None
    _check_distinct(path, matrix, symmetry)
    real, imaginary = (_looked_up(own, table) for own in (matrix.data.real, matrix.data.imag))
    return matrix.shape, matrix.row, matrix.col, real, imaginary if parts == 2 else None


def _words(path: PathLike, body: str, places: int, parts: int, symmetry: str) -> tuple[list[int], list[str]]:
    """The sizes, and all that follows them."""
    line, _, rest = body.strip().partition("\n")
    if not re.fullmatch(r"[0-9]{1,15}" + r"\s+[0-9]{1,15}" * (2 if places else 1), line.strip()):
        wanted = "rows, columns and entries" if places else "rows and columns"
        raise InputError(f"{path}: the line {quoted(line)} should hold the numbers of {wanted}")
    sizes, words = list(map(int, line.split())), rest.split()
    rows, columns = sizes[:2]
    if max(rows, columns) > MAX_ROWS:
        raise LimitError(
            f"{path}: {max(rows, columns):,} rows or columns are above the limit of {MAX_ROWS:,}"
        )
    if not (rows and columns) or (rows != columns and symmetry != "general"):
        raise InputError(f"{path}: there is no {symmetry} matrix with {rows:,} rows and {columns:,} columns")
    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    count = sizes[2] if places else rows * columns if symmetry == "general" else triangle
    if len(words) != count * (places + parts):
        raise InputError(
            f"{path} announces {count:,} entries of {places + parts} numbers each, "
            f"and holds {len(words):,} numbers"
        )
    return sizes, words


def _number(path: PathLike, word: str) -> Any:
    if not (match := _NUMBER.fullmatch(word)):
        raise InputError(f"{path}: the entry {quoted(word)} is no finite number, such as -1.5e-3")
    sign, whole, decimals, exponent = match.groups("0")
    return gmpy2.mpz(sign.strip("+") + whole + decimals, 10) * gmpy2.mpq(10) ** (
        int(exponent) - len(decimals)
    )


def _looked_up(values: Array, table: Array | None) -> Array:
    """A mirrored entry has the negative rank if it is the negative number."""
    return (
        values.astype(float)
        if table is None
        else table[np.abs(values).astype(int)] * np.sign(values).astype(int)
    )


def _check_distinct(path: PathLike, matrix: Any, symmetry: str) -> None:
    """Some programs add such entries up, and others keep the last."""
    keys = np.sort(matrix.row.astype(np.int64) * matrix.shape[1] + matrix.col)
    if len(twice := keys[1:][keys[1:] == keys[:-1]]):
        row, column = divmod(int(twice[0]), matrix.shape[1])
        hint = "" if symmetry == "general" else f"; a {symmetry} file holds one triangle"
        raise InputError(f"{path}: the entry in row {row + 1} and column {column + 1} is given twice{hint}")
