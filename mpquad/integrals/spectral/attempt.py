"""What is asked of a method, and what it gives for a number of bits."""

from dataclasses import dataclass
from typing import Protocol

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes
from mpquad.arithmetic.precision import Precision
from mpquad.arithmetic.types import Array
from mpquad.formulas.values.constants import Finite
from mpquad.inputs.functions import Function


@dataclass(frozen=True)
class Goal:
    function: Function
    precision: Precision
    wanted: int
    budget: int
    certify: bool = False
    floor: Magnitude = Magnitude.ZERO
    """An absolute error that is enough."""
    repeats: int = 1
    """How often such work is done."""
    zeros: tuple[Finite, ...] = ()
    """Points whose mass a factor has removed, so that the function counts as 0 there."""

    @property
    def has_coarse_function(self) -> bool:
        return self.precision.is_float and not self.function.takes_any_precision


@dataclass(frozen=True)
class Attempt:
    values: Array
    """A ball for each vector. The radii shrink about as the bits grow."""
    degree: float
    """Of the highest power of the matrix that has gone into them."""
    size: Magnitude = Magnitude.ZERO
    """About the largest form of |f|."""
    octaves: float = 0
    """By which f is smaller in some places than in those that set the radii."""
    trouble: str = ""
    """Why more bits would not help."""
    doubt: str = ""
    """What keeps the radii wide, if that may be more than cancellation."""


def octaves_of(sizes: Magnitudes) -> float:
    """From the least that is not 0 to the largest."""
    logs = sizes.log2[~sizes.is_zero & sizes.is_finite]
    return float(logs.max() - logs.min()) if len(logs) else 0


class Method(Protocol):
    is_proved: bool

    @property
    def evaluations(self) -> int: ...

    def attempt(self, bits: int) -> Attempt: ...

    def work(self, bits: int) -> float:
        """About the nanoseconds of an attempt."""
