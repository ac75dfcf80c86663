"""Which method computes u* f(A) v."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, working
from mpquad.errors import ConvergenceError, quoted
from mpquad.formulas.bounds.zeros import known_zeros
from mpquad.formulas.tree import ONE
from mpquad.formulas.values.constants import as_node, ball_of
from mpquad.inputs.derived import product_of, pulled_back
from mpquad.inputs.text import Formula
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.integrals.spectral.attempt import Goal
from mpquad.integrals.spectral.gauss import ByGauss
from mpquad.integrals.spectral.integrand import Integrand
from mpquad.integrals.spectral.search import Form, Stage, searched
from mpquad.integrals.spectral.series import BySeries, Expansion
from mpquad.krylov.matrix import Explicit, Interval
from mpquad.krylov.processes import Subspace
from mpquad.limits import MAX_CHEBYSHEV_STEPS
from mpquad.measures.model import IDENTITY, Spectral
from mpquad.tuning import Forms


def evaluated(subspace: Subspace, forms: Sequence[Form], goal: Goal) -> tuple[list[Outcome], int]:
    """With the values of f that it took. The first with a ``trouble`` says why there are not all digits."""
    subspace.matrix.check_digits(goal.precision, goal.wanted)
    evaluations = 0
    with working(ROUGH_BITS):
        for stage in _stages(subspace, goal):
            try:
                outcomes = searched(subspace, forms, goal, stage)
            except ConvergenceError:  # text that changes too quickly for an outline may still have a series
                if stage.most_work == math.inf:
                    raise
                continue
            evaluations += stage.method.evaluations
            if not any(outcome.trouble for outcome in outcomes):
                break
    return outcomes, evaluations


def over_spectrum(spectral: Spectral, goal: Goal) -> tuple[Outcome, int]:
    function = goal.function
    if (spectral.shift, spectral.scale) != IDENTITY:
        function = pulled_back(function, as_node(spectral.shift), as_node(spectral.scale), ONE)
    if not spectral.weight.equals(1):
        function = product_of(
            [function, Formula(spectral.weight, function.role, str(spectral.weight))], function.role
        )
    (term,), bits = spectral.subspace.vectors[0], goal.precision.working_bits + goal.wanted
    with working(bits):
        factor = ball_of(spectral.factor)
    zeros = tuple(known_zeros(spectral.weight) or ())
    own = replace(goal, function=function, floor=goal.floor / magnitude(factor), zeros=zeros)
    form = Form([(0, 1)], 2 * term.exponent, term.entries, term.entries)
    (outcome,), evaluations = evaluated(spectral.subspace, [form], own)
    with working(bits):
        return outcome.times(factor), evaluations


def _stages(subspace: Subspace, goal: Goal) -> Iterator[Stage]:
    """A proof, unless an estimate is much quicker."""

    def gauss(interval: Interval, most_steps: float = math.inf) -> ByGauss:
        return ByGauss(subspace, Integrand(goal, interval), most_steps)

    if not (expansion := expansion_for(subspace, goal)):
        if goal.certify:
            raise ConvergenceError(
                f"no proof was found: {quoted(goal.function.label)} has no short series on the interval that "
                "may hold the spectrum, or is not analytic there; pass narrower bounds, or leave out certify"
            )
        yield Stage(gauss(subspace.interval(2 if goal.function.expression else 1)))
        return
    series, size = BySeries(subspace, expansion, goal.budget), subspace.matrix.size
    steps = expansion.degree(min(goal.wanted, FLOAT_BITS)) / 2
    if not goal.certify:
        # Gauss rules end with the rows, and adapt to clusters and outliers. Else they save few steps.
        few, is_coarse = steps / Forms.FEWER_STEPS, goal.wanted <= FLOAT_BITS
        if few < Forms.SHORT_DEGREE or series.work(FLOAT_BITS) < Forms.LONG_WORK:
            yield Stage(series, Forms.LONG_FLOAT_WORK if is_coarse else Forms.LONG_WORK)
        if few > Forms.FIRST_STEPS:
            yield Stage(
                gauss(expansion.interval, max(few, 4 * size * (size < 4 * few))), Forms.MOST_BLIND_WORK
            )
        if is_coarse:  # less cancels in them, so that doubles may do
            yield Stage(gauss(expansion.interval, 2 * steps), 0)
    yield Stage(BySeries(subspace, expansion_for(subspace, goal, 1) or expansion, goal.budget))


def expansion_for(subspace: Subspace, goal: Goal, least_effort: int = 0) -> Expansion | None:
    """On an interval that is narrowed as far as that pays. None if it would be beyond the limit."""
    if (node := goal.function.expression) is None or not isinstance(subspace.matrix, Explicit):
        return None
    for effort in range(least_effort, 3):
        expansion = Expansion.on(node, subspace.interval(effort))
        if expansion.degree(FLOAT_BITS) <= Forms.SHORT_DEGREE * Forms.LONGER_AN_EFFORT**effort:
            break
    return expansion if expansion.degree(goal.wanted) <= 2 * MAX_CHEBYSHEV_STEPS else None
