"""The paper's method at a given m."""

from mpquad.arithmetic.precision import BITS_PER_DIGIT
from mpquad.errors import EvaluationError, LimitError, PrecisionError, warn
from mpquad.fredholm import conditioning, solvers
from mpquad.fredholm.blocks import Blocks
from mpquad.fredholm.cells import Cell
from mpquad.fredholm.interpolant import Interpolant
from mpquad.fredholm.problem import SIMPLE_RULES, Problem, Settings

MOST_MATRIX_BYTES = 3_300_000_000
# In float64, rounding errors above these call for more digits, for a warning, and for an error.
_FINE_BITS, _FAIR_BITS, _LEAST_BITS = 40, 33, 10


def matrix_bytes(nodes: int, settings: Settings) -> int:
    precision = settings.precision
    return nodes**2 * (8 if precision.is_float else 150 + precision.working_bits // 8)


def solve(problem: Problem, settings: Settings, m: int) -> list[Interpolant]:
    nodes = m + 1 if settings.rule in SIMPLE_RULES else 2 * m + 1
    if matrix_bytes(nodes, settings) > MOST_MATRIX_BYTES:
        raise LimitError(
            f"a matrix of order {nodes:,} at {settings.precision} is above the limit of "
            f"{MOST_MATRIX_BYTES / 1e9} GB; lower m"
        )
    try:
        return _solve(problem, settings, m, strictly=problem.u is not None)
    except EvaluationError:
        if settings.rule is not None or problem.u is not None:
            raise
    return _solve(problem, settings, m, strictly=True)  # the failing node may have been on an end


def _solve(problem: Problem, settings: Settings, m: int, strictly: bool) -> list[Interpolant]:
    precision, system = settings.precision, conditioning.first_system(settings.precision)
    while True:
        with system.active():
            blocks = Blocks(problem, [Cell(None, m)], system, settings.rule, strictly=strictly)
            degree = 2 * m - 1 if settings.rule == "gauss" else blocks.patches[0].recipe.needed_degree
            problem.measure._check_data(degree, precision)
            results = [solvers.solve(blocks, side, settings) for side in range(len(problem.sides))]
            blocks.forget_factors()
        worst = conditioning.worst_of(results)
        kept = -conditioning.rounding(worst, system)
        if conditioning.is_singular(worst, precision, system):
            raise conditioning.singular_error(
                worst, f"the system for m = {m}", "; if that is an accident of this m, try another"
            )
        if kept >= (_FINE_BITS if system.is_float else precision.bits):
            break
        finer = conditioning.finer_system(problem, system, 2 * m + 1, worst.amplification, precision.bits)
        if finer is None:
            message = (
                "the system is ill conditioned, and float64 leaves about "
                f"{max(kept, 0) / BITS_PER_DIGIT:.0f} digits; give dps a number of digits"
            )
            if kept < _LEAST_BITS:
                raise PrecisionError(message)
            if kept < _FAIR_BITS:
                warn(message)
            break
        system = finer
    return [Interpolant(blocks, side, solved) for side, solved in enumerate(results)]
