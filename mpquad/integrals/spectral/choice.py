"""Which method computes u* f(A) v."""

from collections.abc import Sequence
from dataclasses import replace

from mpquad.arithmetic.magnitudes import magnitude
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.errors import ConvergenceError, quoted
from mpquad.formulas.tree import ONE
from mpquad.formulas.values.constants import as_node, ball_of
from mpquad.inputs.derived import product_of, pulled_back
from mpquad.inputs.text import Formula
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.integrals.spectral.attempt import Method
from mpquad.integrals.spectral.gauss import ByGauss
from mpquad.integrals.spectral.integrand import Integrand
from mpquad.integrals.spectral.search import Form, Goal, searched
from mpquad.integrals.spectral.series import BySeries, Expansion
from mpquad.krylov.matrix import Explicit
from mpquad.krylov.processes import Subspace
from mpquad.limits import MAX_CHEBYSHEV_STEPS
from mpquad.measures.model import IDENTITY, Spectral
from mpquad.tuning import GUARD_BITS, Forms


def evaluated(subspace: Subspace, forms: Sequence[Form], goal: Goal) -> tuple[list[Outcome], int]:
    """With the values of f that it took. The first with a ``trouble`` says why there are not all digits."""
    subspace.matrix.check_digits(goal.precision, goal.wanted)
    evaluations = 0
    for method in _methods(subspace, goal):
        outcomes = searched(subspace, forms, goal, method)
        evaluations += method.evaluations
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
    (term,), bits = spectral.subspace.vectors[0], goal.wanted + GUARD_BITS
    with working(bits):
        factor = ball_of(spectral.factor)
    own = replace(goal, function=function, floor=goal.floor / magnitude(factor))
    form = Form([(0, 1)], 2 * term.exponent, term.entries, term.entries)
    (outcome,), evaluations = evaluated(spectral.subspace, [form], own)
    with working(bits):
        return outcome.times(factor), evaluations


def _methods(subspace: Subspace, goal: Goal) -> list[Method]:
    """In the order in which they are tried."""
    expansion = expansion_for(subspace, goal)
    series = expansion and BySeries(subspace, expansion, goal.budget)
    if series and (goal.certify or series.work(goal.wanted) < Forms.LONG_WORK):
        return [series]
    if goal.certify:
        raise ConvergenceError(
            f"no proof was found: {quoted(goal.function.label)} is not analytic on or near the interval "
            "that may hold the spectrum; pass narrower bounds, or leave out certify"
        )
    if not (series and expansion):
        interval = subspace.interval(2 if goal.function.expression else 1)
        return [ByGauss(subspace, Integrand(goal.function, interval, goal.precision, goal.budget))]
    # Gauss rules adapt to clusters and outliers. Where they do not, the proof is about as quick.
    steps = expansion.degree(min(goal.wanted, FLOAT_BITS)) / 32
    integrand = Integrand(goal.function, expansion.interval, goal.precision, goal.budget)
    return [ByGauss(subspace, integrand, steps), series] if steps > Forms.SHORT_DEGREE else [series]


def expansion_for(subspace: Subspace, goal: Goal) -> Expansion | None:
    """On an interval that is narrowed as far as that pays."""
    node, expansion = goal.function.expression, None
    for effort in range(3) if node and isinstance(subspace.matrix, Explicit) else ():
        interval = subspace.interval(effort)
        assert node and interval
        expansion = Expansion.on(node, interval)
        degree = expansion.degree(FLOAT_BITS)
        if degree <= Forms.SHORT_DEGREE * 20**effort:
            break
    return expansion if expansion and expansion.degree(goal.wanted) <= 4 * MAX_CHEBYSHEV_STEPS else None
