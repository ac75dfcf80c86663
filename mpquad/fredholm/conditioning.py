"""What the conditioning of a discrete system calls for: more bits, a warning, or a refusal."""

import math

import numpy as np

from mpquad.arithmetic.matrices import infinity_condition
from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_DIGITS, GUARD_BITS, Precision
from mpquad.arithmetic.scalars import Scalar, brief, power_of_two
from mpquad.arithmetic.systems import Balls, Doubles, System
from mpquad.errors import ConvergenceError, PrecisionError, SingularError
from mpquad.fredholm.blocks import Blocks
from mpquad.fredholm.problem import Problem
from mpquad.fredholm.solvers import Solved

# float64 work moves to multiprecision only up to this many nodes.
_MOST_NODES_TO_MOVE = 700
_MOST_LOST_BITS = 20_000
_MARGIN_BITS = 2
_LARGE_BITS, _MOST_PRECISION_FACTOR = 10, 8


def first_system(precision: Precision) -> System:
    return Doubles() if precision.is_float else Balls(precision.working_bits)


def worst_of(results: list[Solved]) -> Solved:
    """The worst conditioned one. A solver that could not start is an error."""
    worst = max(results, key=lambda solved: solved.amplification)
    if worst.trouble and not worst.values:
        raise ConvergenceError(worst.trouble)
    return worst


def rounding(solved: Solved, system: System) -> float:
    """log2 of the relative error that rounding leaves in the solution."""
    return solved.amplification + (_MARGIN_BITS if system.is_float else GUARD_BITS * 3 // 8) - system.bits


def is_singular(solved: Solved, precision: Precision, system: System) -> bool:
    """Whether a change in the last two digits asked for could make the matrix singular."""
    if solved.inverse <= (max(precision.digits, FLOAT_DIGITS) - 2) * BITS_PER_DIGIT:
        return False
    # Beside a large matrix the identity is lost in rounding, and more bits have to decide.
    is_noise = solved.size > _LARGE_BITS and solved.amplification > system.bits - _LARGE_BITS
    return not is_noise or system.is_float or system.bits > _MOST_PRECISION_FACTOR * precision.working_bits


def singular_error(solved: Solved, subject: str, advice: str = "") -> SingularError:
    nearness = (
        f" (it amplifies by {brief(power_of_two(solved.inverse), 2)} or more)"
        if solved.inverse < math.inf
        else ""
    )
    return SingularError(
        f"{subject} is singular{nearness}: -1 is at or near an eigenvalue of the integral operator, "
        f"so there is no unique solution{advice}"
    )


def finer_system(problem: Problem, system: System, nodes: int, lost: float, wanted: float) -> System | None:
    """One that keeps ``wanted`` bits after losing ``lost``; None if the functions or the size rule it out."""
    if system.is_float and not (problem.takes_any_precision and nodes <= _MOST_NODES_TO_MOVE):
        return None
    if lost >= system.bits - GUARD_BITS / 4:
        lost = 2 * system.bits  # the measurement is itself rounding noise
    if lost > _MOST_LOST_BITS:
        raise PrecisionError(
            f"the system loses more than {_MOST_LOST_BITS:,} bits to rounding; rescale the kernel"
        )
    return Balls(max(16 * math.ceil((wanted + lost + GUARD_BITS) / 16), system.bits + 16))


def condition_number(blocks: Blocks, parts: tuple[int, ...]) -> Scalar:
    """Of the paper's matrix I + D Phi D^-1 with D = diag(u), in the infinity norm, as a ball."""
    logs = np.concatenate([blocks.log_u(part) - blocks.log_scale(part) for part in parts])
    u = blocks.powers(np.maximum(logs, -1000) if blocks.system.is_float else logs)
    matrix = blocks.matrix(parts, parts, shared=len(parts) > 1)
    matrix[np.diag_indices_from(matrix)] += 1
    return infinity_condition(matrix, u)
