"""What ``dps`` means, and the working precision of the three libraries that we compute with."""

import math
import operator
from dataclasses import dataclass
from typing import TypeAlias

import flint
import numpy as np
from mpmath import libmp, mp

from mpquad.arithmetic.turns import Turn
from mpquad.errors import InputError, LimitError, quoted
from mpquad.limits import DEFAULT_DIGITS, MAX_DIGITS, MAX_SIZE, MAX_SIZE_TIMES_DIGITS
from mpquad.tuning import GUARD_BITS

Dps: TypeAlias = int | str | type[float] | np.dtype[np.float64] | None

FLOAT_DIGITS = 15
FLOAT_BITS = 53
EXTENDED_BITS = int(np.finfo(np.longdouble).nmant) + 1
BITS_PER_DIGIT = math.log2(10)

ROUGH_BITS = FLOAT_BITS + GUARD_BITS
"""For decisions, and for work whose results are doubles."""


@dataclass(frozen=True)
class Precision:
    """The digits that a caller asked for."""

    digits: int
    is_float: bool = False

    @classmethod
    def of(cls, dps: Dps) -> "Precision":
        if dps is None:
            with Turn(0):
                dps = max(DEFAULT_DIGITS, mp.dps)
        if isinstance(dps, type | np.dtype) and dps in (float, np.float64):
            dps = "float64"
        if isinstance(dps, str | type | np.dtype):
            if isinstance(dps, str) and dps == "float64":
                return cls(FLOAT_DIGITS, is_float=True)
            raise InputError(f'dps must be a number of digits or "float64", not {quoted(dps)}')
        return cls(whole_number(dps, "dps", most=MAX_DIGITS))

    @property
    def dps(self) -> int | str:
        return "float64" if self.is_float else self.digits

    @property
    def bits(self) -> int:
        return FLOAT_BITS if self.is_float else int(libmp.dps_to_prec(self.digits))

    @property
    def working_bits(self) -> int:
        return max(self.bits, FLOAT_BITS) + GUARD_BITS

    @property
    def rule_bits(self) -> int:
        """For nodes and weights that are rounded or summed: that takes less of a guard than a solve."""
        return max(self.bits, FLOAT_BITS) + GUARD_BITS // 2

    def size(self, m: object, name: str = "m") -> int:
        """Validate a number of nodes or coefficients for this precision."""
        size = whole_number(m, name, most=MAX_SIZE)
        if size * self.digits > MAX_SIZE_TIMES_DIGITS:
            raise LimitError(
                f"{name} * dps = {size * self.digits:,} is above the limit of "
                f"{MAX_SIZE_TIMES_DIGITS:,}; lower one of them"
            )
        return size

    def __str__(self) -> str:
        return "float64" if self.is_float else f"{self.digits} digits"


def whole_number(value: object, name: str, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or getattr(value, "ndim", 0) > 0:
        raise InputError(f"{name} must be a whole number, not {quoted(value)}")
    number = operator.index(value)
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {quoted(number)}")
    if most is not None and number > most:
        raise LimitError(f"{name} = {quoted(number)} is above the limit of {most:,}")
    return number


def working(bits: int) -> Turn:
    """Run a block with mpmath, gmpy2 and FLINT at ``bits``, and restore all three."""
    return Turn(bits)


def digits_in(bits: float) -> int:
    """Whole digits, for a message."""
    return round(min(bits / BITS_PER_DIGIT, MAX_DIGITS)) if bits > 0 else 0


def current_bits() -> int:
    return int(flint.ctx.prec)
