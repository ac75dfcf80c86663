"""Matrix Market files, with each entry as the number that is written there.

SciPy's reader gives doubles. Unless all numbers are short integers, it is handed the rank of each in place
of the number, so that it still does all the work on the places.
"""

import io
import re
from functools import lru_cache
from itertools import chain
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
    r"\s*%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|complex|pattern)"
    r"\s+(general|symmetric|hermitian|skew-symmetric)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
_PLACE, _SHORT = "[0-9]{1,9}+", "-?[0-9]{1,15}+"
_NUMBER = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]{1,4}|[-+][0-9]{3})?"  # also Fortran's
_PARTS = re.compile(r"\+?(-?[0-9]*)\.?([0-9]*)[eEdD]?(.*)")


def read_market(path: PathLike) -> tuple[tuple[int, int], Array, Array, Array, Array | None]:
    """The shape; and the rows, columns, real and imaginary parts of the entries."""
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    if not (head := _HEAD.match(text)):
        raise InputError(
            f"{path} is no Matrix Market file: it must begin with a line such as "
            "'%%MatrixMarket matrix coordinate real symmetric'"
        )
    layout, field, symmetry = (word.lower() for word in head.groups())
    places, parts = 2 * (layout == "coordinate"), {"pattern": 0, "complex": 2}.get(field, 1)
    if symmetry == "skew-symmetric" or not places + parts:
        raise InputError(f"{path} holds a {symmetry} {field} {layout}, which is not symmetric or Hermitian")
    line, _, body = re.sub("%.*", "", text[head.end() :]).strip().partition("\n")
    sizes, count = _sizes(path, line, layout, symmetry)
    body, table = body if places else "\n".join(map(" ".join, zip(*[iter(body.split())] * parts))), None
    if _odd_line(body, [_PLACE] * places + [_SHORT] * parts):
        if odd := _odd_line(body, [_PLACE] * places + [_NUMBER] * parts):
            wanted = ["a row", "a column"] if places else []
            wanted += {0: [], 1: ["a finite number"], 2: ["two finite numbers"]}[parts]
            raise InputError(f"{path}: the line {quoted(odd)} should hold {', '.join(wanted)}")
        body, table = _ranked(body.split(), places, parts)
    body = re.sub(r"\n\s+", "\n", body.strip())
    if (found := body.count("\n") + bool(body)) != count:
        raise InputError(f"{path} announces {count:,} entries, and holds {found:,}")
    symmetry = "symmetric" if symmetry == "hermitian" and parts < 2 else symmetry
    banner = f"%%MatrixMarket matrix {layout} {('pattern', 'real', 'complex')[parts]} {symmetry}"
    try:
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(f"{banner}\n{sizes}\n{body}\n".encode())))
    except (ValueError, OverflowError) as error:
        reason = re.sub(r"^Line (\d+)", lambda line: f"entry {int(line[1]) - 2}", str(error))
        raise InputError(f"{path} is damaged: {reason}") from None
    _check_distinct(path, matrix, symmetry)
    imaginary = _looked_up(matrix.data.imag, table) if parts == 2 else None
    return matrix.shape, matrix.row, matrix.col, _looked_up(matrix.data.real, table), imaginary


def _sizes(path: PathLike, line: str, layout: str, symmetry: str) -> tuple[str, int]:
    """Their line as SciPy needs it, and the number of entries."""
    if not line or _odd_line(line, ["[0-9]{1,15}"] * (2 if layout == "array" else 3)):
        wanted = "rows and columns" if layout == "array" else "rows, columns and entries"
        raise InputError(f"{path}: the line {quoted(line)} should hold the numbers of {wanted}")
    rows, columns, *listed = map(int, line.split())
    if max(rows, columns) > MAX_ROWS:
        raise LimitError(f"{path}: {max(rows, columns):,} rows are above the limit of {MAX_ROWS:,}")
    if not (rows and columns) or (rows != columns and symmetry != "general"):
        raise InputError(f"{path}: there is no {symmetry} matrix with {rows:,} rows and {columns:,} columns")
    count = listed[0] if listed else rows * columns if symmetry == "general" else rows * (rows + 1) // 2
    return " ".join(line.split()), count


def _odd_line(text: str, words: list[str]) -> str:
    """The first that is not empty, and does not consist of such words. SciPy's reader lets many through."""
    usual = "[ \t]++".join(words)
    odd = re.search(rf"^(?![ \t]*+(?:{usual}[ \t]*+)?$).*", text, re.MULTILINE)
    return odd[0] if odd else ""


def _ranked(words: list[str], places: int, parts: int) -> tuple[str, Array]:
    """The lines with ranks for numbers, and the numbers by their ranks."""
    columns = [words[k :: places + parts] for k in range(places + parts)]
    ranks = {word: str(rank) for rank, word in enumerate(dict.fromkeys(chain(*columns[places:])), 1)}
    lines = zip(*columns[:places], *(map(ranks.__getitem__, column) for column in columns[places:]))
    table = objects(map(_number, ["0", *ranks]))
    return "\n".join(map(" ".join, lines)), table.astype(float) if all(map(is_double, table)) else table


def _number(word: str) -> Any:
    whole, decimals, exponent = _PARTS.findall(word)[0]
    return gmpy2.mpz(whole + decimals, 10) * _power_of_ten(int(exponent or 0) - len(decimals))


@lru_cache(maxsize=1024)
def _power_of_ten(exponent: int) -> Any:
    return gmpy2.mpq(10) ** exponent


def _looked_up(values: Array, table: Array | None) -> Array:
    """A mirrored entry has the negative rank if it is the negative number."""
    if table is None:
        return values.astype(float)
    numbers: Array = table[np.abs(values).astype(int)]
    numbers[values < 0] *= -1
    return numbers


def _check_distinct(path: PathLike, matrix: Any, symmetry: str) -> None:
    """Some programs add such entries up, and others keep the last."""
    keys = np.sort(matrix.row.astype(np.int64) * matrix.shape[1] + matrix.col)
    if len(twice := keys[1:][keys[1:] == keys[:-1]]):
        row, column = divmod(int(twice[0]), matrix.shape[1])
        hint = "" if symmetry == "general" else f"; a {symmetry} file holds one triangle"
        raise InputError(f"{path}: the entry in row {row + 1} and column {column + 1} is given twice{hint}")
