"""Numbers as the cells of a paper's table: their digits, errors below a reference, and observed orders."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, Precision, whole_number, working
from mpquad.arithmetic.printed import Complex, Real
from mpquad.arithmetic.rounding import rounded
from mpquad.arithmetic.scalars import text_of, to_ball
from mpquad.errors import InputError, quoted
from mpquad.tuning import Coarse

Headings: TypeAlias = Sequence[str] | Mapping[str, str] | None
NONE = "none"


def read_digits(digits: int | None) -> int | None:
    return None if digits is None else whole_number(digits, "digits")


def value_cell(value: object, digits: int | None, error: Magnitude = Magnitude.ZERO) -> str:
    """With no more digits than are right. A double does not know those, and is told its error."""
    if isinstance(value, float | complex):
        size = magnitude(value)
        if size <= error:
            return "0"
        right = max(1, math.floor(min(size.bits_above(error) / BITS_PER_DIGIT, Coarse.RULE_DIGITS)))
        return _in_digits(value, min(digits or right, right))
    if digits is None or isinstance(value, int | str):
        return text_of(value).strip("()").replace(" ", "") if isinstance(value, Complex) else text_of(value)
    if not isinstance(value, Real | Complex):
        with working(Precision(digits).working_bits):
            value = rounded(to_ball(value), Precision(digits))
    return _in_digits(value, digits) if value else "0"


def _in_digits(value: object, digits: int) -> str:
    text = format(value, f"#.{digits}g").replace(".e", "e")
    return text.replace(".j", "j").replace(".+", "+").replace(".-", "-").removesuffix(".")


def error_cell(error: object, digits: int, floor: Magnitude = Magnitude.ZERO) -> str:
    """Of a real error. One that the reference does not resolve is given by the next power of ten above."""
    if error is None:
        return NONE
    size = magnitude(to_ball(error))
    if size <= floor:
        return "0" if floor.is_zero else f"< 1e{math.ceil(round(floor.log2 / BITS_PER_DIGIT, 6)):+03d}"
    exponent = math.floor(size.log2 / BITS_PER_DIGIT)
    with working(64):
        mantissa, shift = f"{float(to_ball(error).real / arb(10) ** exponent):.{digits - 1}e}".split("e")
    return f"{mantissa}e{exponent + int(shift):+03d}"


def order_cells(steps: Sequence[float], errors: Sequence[Magnitude]) -> list[str]:
    """The change of log2(error) from the row before, over that of ``steps``. An error of 0 has no order."""
    cells = [""]
    for (step, error), (next_step, next_error) in pairwise(zip(steps, errors)):
        change = next_step - step
        is_known = math.isfinite(change) and change and not (error.is_zero or next_error.is_zero)
        cells.append(f"{next_error.bits_above(error) / change:z.2f}" if is_known else "")
    return cells


def headed(header: Sequence[str], headings: Headings) -> list[str]:
    """A list names all columns, and a dict some."""
    if headings is None:
        return list(header)
    if isinstance(headings, Mapping):
        if unknown := [name for name in headings if name not in header]:
            raise InputError(f"headings names {quoted(unknown[0])}, and the columns are {', '.join(header)}")
        return [str(headings.get(name, name)) for name in header]
    if not isinstance(headings, list | tuple) or len(headings) != len(header):
        raise InputError(
            f"headings must be a dict, or a list with one for each of {', '.join(header)}; "
            f"not {quoted(headings)}"
        )
    return list(map(str, headings))
