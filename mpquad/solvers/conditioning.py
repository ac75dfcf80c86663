"""What the conditioning of a discrete system calls for: more bits, a warning, or a refusal."""

import math

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, two_to
from mpquad.arithmetic.matrices import infinity_condition
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_DIGITS, Precision
from mpquad.arithmetic.systems import Balls, Doubles, System
from mpquad.arithmetic.types import Ball
from mpquad.errors import ConvergenceError, PrecisionError, SingularError
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.method import Solved
from mpquad.tuning import GUARD_BITS, Coarse, Raising, Solving


def first_system(precision: Precision) -> System:
    return Doubles() if precision.is_float else Balls(precision.working_bits)


def worst_of(results: list[Solved]) -> Solved:
    """The worst conditioned one. A solver that could not start is an error."""
    worst = max(results, key=lambda solved: solved.amplification)
    if worst.trouble and not worst.values:
        raise ConvergenceError(worst.trouble)
    return worst


def rounding(solved: Solved, system: System) -> Magnitude:
    """The relative error that rounding leaves in the solution, that of the kernel's values included."""
    return solved.amplification >> (system.bits - (2 if system.is_float else GUARD_BITS * 3 // 8))


def is_singular(solved: Solved, precision: Precision, system: System) -> bool:
    """Whether a change in the last two digits asked for could make the matrix singular."""
    if solved.inverse <= two_to((max(precision.digits, FLOAT_DIGITS) - 2) * BITS_PER_DIGIT):
        return False
    large = two_to(Solving.LARGE_MATRIX_BITS)
    # Beside a large matrix the identity is lost in rounding, and more bits have to decide.
    is_noise = solved.size > large and solved.amplification * large > two_to(system.bits)
    return (
        not is_noise
        or system.is_float
        or system.bits > Solving.MOST_PRECISION_FACTOR * precision.working_bits
    )


def singular_error(solved: Solved, subject: str, advice: str = "") -> SingularError:
    nearness = f" (it amplifies by {solved.inverse} or more)" if solved.inverse.is_finite else ""
    return SingularError(
        f"{subject} is singular{nearness}: -1 is at or near an eigenvalue of the integral operator, "
        f"so there is no unique solution{advice}"
    )


def finer_system(
    system: System, takes_any_precision: bool, nodes: int, lost: float, wanted: float
) -> System | None:
    """One that keeps ``wanted`` bits after losing ``lost``; None if the functions or the size rule it out."""
    if system.is_float and not (takes_any_precision and nodes <= Coarse.MOST_NODES_TO_MOVE):
        return None
    if lost >= system.bits - GUARD_BITS / 4:
        lost = 2 * system.bits  # the measurement is itself rounding noise
    if lost > Raising.MOST_MATRIX_BITS:
        raise PrecisionError(
            f"the system loses more than {Raising.MOST_MATRIX_BITS:,} bits to rounding; rescale the kernel"
        )
    return Balls(max(16 * math.ceil((wanted + lost + GUARD_BITS) / 16), system.bits + 16))


def condition_number(blocks: BlockSystem, parts: tuple[int, ...]) -> Ball:
    """Of the paper's matrix I + D Φ D^-1 with D = diag(u), in the infinity norm."""
    blocks.check_dense()
    u = Magnitudes.of(size for part in parts for size in blocks.to_weighted(part))
    matrix = blocks.phi(parts, parts, with_theta=len(parts) > 1)
    matrix[np.diag_indices_from(matrix)] += 1
    return infinity_condition(
        matrix, blocks.system.powers(u.at_least(two_to(-1000)) if blocks.system.is_float else u)
    )
