"""What a user asks of a solve: a precision, a tolerance, and limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to
from mpquad.arithmetic.precision import BITS_PER_DIGIT, Precision
from mpquad.arithmetic.systems import System
from mpquad.kernels.support import Window
from mpquad.limits import (
    DEFAULT_FLOAT_NODES,
    DEFAULT_FLOAT_REPEATING_NODES,
    DEFAULT_NODES,
    DEFAULT_REPEATING_NODES,
)
from mpquad.tuning import Accepting, Coarse


@dataclass(frozen=True)
class Goal:
    precision: Precision
    tol: Magnitude | None = None
    max_nodes: int | None = None
    domain: Window | None = None
    gains: tuple[Magnitude, ...] = ()
    """For each entry of the kernel, its operand over its result: what its errors are multiplied by."""

    def raised_to(self, gains: Sequence[Magnitude]) -> "Goal | None":
        """With these gains, if they exceed its own by more than the spare digits allow for."""
        if all(now <= before << Accepting.LOCAL_SHORTFALL_BITS for now, before in zip(gains, self.gains)):
            return None
        return replace(self, gains=tuple(map(max, gains, self.gains)))

    @property
    def tolerance(self) -> Magnitude:
        if self.precision.is_float:
            return self.tol or magnitude(Coarse.TOLERANCE)
        return self.tol or two_to(-(self.precision.digits + Accepting.SPARE_DIGITS) * BITS_PER_DIGIT)

    def matrix_bytes(self, nodes: int) -> int:
        return nodes**2 * (8 if self.precision.is_float else 150 + self.precision.working_bits // 8)

    def most_nodes(self, system: System, repeats: bool = False) -> int:
        """For a dense matrix; or for one that ``repeats`` its blocks."""
        if repeats:
            return self.max_nodes or (
                DEFAULT_FLOAT_REPEATING_NODES if system.is_float else DEFAULT_REPEATING_NODES
            )
        return self.max_nodes or (DEFAULT_FLOAT_NODES if system.is_float else DEFAULT_NODES)
