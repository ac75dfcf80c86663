"""Which rule and solver are asked for, and what a solver gives back."""

from dataclasses import dataclass

from mpquad.arithmetic.magnitudes import Magnitude
from mpquad.arithmetic.parts import PARTS
from mpquad.arithmetic.types import Array

SIMPLE_RULES = ("gauss", "anti_gauss", "star")
RULES = (*SIMPLE_RULES, "averaged", "weighted_averaged")
SOLVERS = ("direct", "split", "two_lu", "one_lu", "richardson", "gmres")


@dataclass(frozen=True)
class Method:
    rule: str | None = None
    solver: str = "direct"
    simultaneous: bool = False
    iter_tol: Magnitude | None = None
    max_iter: int | None = None


@dataclass(frozen=True)
class Solved:
    values: dict[int, Array]
    """f at the nodes of each part that the rule uses; empty if the matrix is singular."""
    amplification: Magnitude
    """What rounding errors are multiplied by."""
    inverse: Magnitude
    """The norm of the inverse matrix; where that is large, its largest eigenvalue."""
    size: Magnitude = Magnitude.ONE
    """The norm of the matrix."""
    iterations: int = 0
    trouble: str = ""
    diverges: bool = False
    floor: Magnitude = Magnitude.ZERO
    """Smaller values have the rounding errors of one of this size."""

    @property
    def is_mixture(self) -> bool:
        return len(self.values) == len(PARTS)


@dataclass(frozen=True)
class Run:
    """Where an iteration ended."""

    b: Array
    c: Array
    count: int
    inverse: Magnitude
    """What the run shows of the norm of the inverse."""
    trouble: str = ""
    diverges: bool = False
