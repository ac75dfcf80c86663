"""Numbers as the cells of a paper's table: their digits, errors below a reference, and observed orders."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import mpmath
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import BITS_PER_DIGIT, Precision, whole_number, working
from mpquad.arithmetic.printed import knows_its_digits
from mpquad.arithmetic.rounding import rounded
from mpquad.arithmetic.scalars import text_of, to_ball
from mpquad.errors import InputError, quoted
from mpquad.tuning import Accepting, Coarse

Headings: TypeAlias = Sequence[str] | Mapping[str, str] | None
NONE = "none"


def read_digits(digits: int | None) -> int | None:
    return None if digits is None else whole_number(digits, "digits")


def value_cell(value: object, digits: int | None, error: Magnitude = Magnitude.ZERO) -> str:
    """With no more digits than are right. Our own numbers know those, and others get their error."""
    if isinstance(value, int | str):
        return text_of(value)
    if knows_its_digits(value):
        if digits is None:
            return text_of(value).strip("()").replace(" ", "")
        return _in_digits(value, digits) if value else "0"
    ball, most = to_ball(value), Coarse.RULE_DIGITS if isinstance(value, float | complex) else mpmath.mp.dps
    real, imag = (_part(own, min(digits or most, most), error) for own in (ball.real, ball.imag))
    return real if isinstance(ball, arb) else f"{real}{'+' * (imag[0] != '-')}{imag}j"


def _part(part: arb, most: int, error: Magnitude) -> str:
    if (size := magnitude(part)) <= error:
        return "0"
    right = max(1, math.floor(min(size.bits_above(error) / BITS_PER_DIGIT, most)))
    with working(Precision(right).working_bits):
        return _in_digits(rounded(part, Precision(right + Accepting.SPARE_DIGITS)), right)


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
