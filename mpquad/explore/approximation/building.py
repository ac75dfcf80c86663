"""From a user's function to its curve. Text is searched for breaks and features, which samples could miss."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from itertools import pairwise
from typing import cast

from mpquad.arithmetic.precision import Precision, working
from mpquad.arithmetic.scalars import to_fraction
from mpquad.arithmetic.systems import Balls
from mpquad.errors import warn
from mpquad.explore.approximation.curve import Curve
from mpquad.explore.approximation.fitting import Fitter
from mpquad.explore.approximation.sampling import Sampler
from mpquad.formulas.values.constants import Finite, ball_of
from mpquad.inputs.functions import Function
from mpquad.inputs.reading import read_function
from mpquad.inputs.routines import Routine
from mpquad.kernels.features import FeatureFinder
from mpquad.kernels.kernel import ScalarKernel
from mpquad.kernels.operator import IntegralOperator
from mpquad.kernels.structure import Structure
from mpquad.limits import DEFAULT_SAMPLES
from mpquad.measures.lebesgue import model_over, read_over
from mpquad.meshes.domains import Domain
from mpquad.operators.refinement.goal import Goal
from mpquad.tuning import Approximating


def approximated(
    f: object,
    role: str,
    breaks: Sequence[Finite],
    goal: Goal,
    most: int = DEFAULT_SAMPLES,
    executor: Executor | None = None,
) -> tuple[Curve, str, int]:
    """With the function's label and the count of its values. The first and the last break are the ends."""
    function, precision = read_function(f, role), goal.precision
    given = sorted({fraction_of(point, precision) for point in breaks})
    cuts = given
    with working(precision.working_bits):
        if function.expression and function.expression.variables:
            edges = Domain.between(given[0], given[-1]).breaks([function.expression], precision.bits)
            given = sorted({*given, *(fraction_of(cast(Finite, edge.point), precision) for edge in edges)})
            features = _features(function, given[0], given[-1], goal)
            cuts = [given[0], *(cut for ends in pairwise(given) for cut in _resolving(*ends, features))]
        called = cast(Callable[..., object], f) if isinstance(function, Routine) else function
        sample = Sampler(called, precision, given, most, executor)
        curve = Curve(*Fitter(sample, goal, given).pieces(cuts))
    reached = curve.error / max(piece.size for piece in curve.pieces)
    if precision.is_float and goal.tol is None and reached > goal.tolerance << Approximating.SEAM_BITS:
        warn(f"noise limits {role} to a relative error of {reached} in float64; pass tol to accept that")
    return curve, function.label, sample.count


def fraction_of(point: Finite, precision: Precision) -> Fraction:
    """So fine that a root of the distance from an irrational point has all digits."""
    with working(Approximating.DEEPEST * precision.working_bits):
        return point if isinstance(point, Fraction) else to_fraction(ball_of(point))


def _features(
    function: Function, left: Fraction, right: Fraction, goal: Goal
) -> list[tuple[Fraction, Fraction]]:
    system = Balls(goal.precision.working_bits)
    operator = IntegralOperator(ScalarKernel(read_function(0, "")), model_over(read_over((left, right))))
    with system.active():
        finder = FeatureFinder(
            operator, (left, right), goal.tolerance**2, system, Structure(), DEFAULT_SAMPLES
        )
        return [(to_fraction(own.low), to_fraction(own.high)) for own in finder.of_function(function)]


def _resolving(
    left: Fraction, right: Fraction, features: list[tuple[Fraction, Fraction]]
) -> Iterator[Fraction]:
    """The right ends of halves, and of theirs, whose first samples see each feature."""
    reach = (right - left) / Approximating.FEATURES_A_PIECE
    narrow = [(low, high) for low, high in features if low < right and left < high and high - low < reach]
    if narrow:
        yield from _resolving(left, (left + right) / 2, narrow)
        yield from _resolving((left + right) / 2, right, narrow)
    else:
        yield right
