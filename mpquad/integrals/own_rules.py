"""Integrals over a measure without a density: a finite sum, or its own pairs of growing size."""

import math
from dataclasses import replace

from mpquad import progress
from mpquad.arithmetic.precision import FLOAT_BITS, Precision, working
from mpquad.arithmetic.scalars import log_sum, magnitude, objects, uncertainty
from mpquad.errors import InputError
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import mpfr_of
from mpquad.integrals.adaptive import Outcome
from mpquad.integrals.estimates import pair_sums
from mpquad.integrals.features import breaks_inside
from mpquad.measures.measure import Measure
from mpquad.rules.construction import Points
from mpquad.rules.recipe import Recipe
from mpquad.rules.sums import weighted_sum

_FIRST_SIZE, _LARGEST_SIZE = 6, 800
_FLOAT_SLACK_BITS = 7


def by_own_rules(
    function: Function, measure: Measure, precision: Precision, wanted: int, budget: int
) -> tuple[Outcome, int]:
    if measure._atoms:
        total = weighted_sum(function, lambda bits: atoms(measure, bits), measure.support, precision).total
        return Outcome(total, uncertainty(total), magnitude(total), ()), len(measure._atoms[0])
    largest = int(min(_LARGEST_SIZE, (measure._most_degree - 1) / 2, max(budget / 8, 1)))
    if largest < 1:
        raise InputError(f"{measure!r} has too few coefficients to estimate the error of an integral")
    wanted = min(wanted, precision.bits - _FLOAT_SLACK_BITS) if precision.is_float else wanted
    with working(precision.working_bits):
        has_breaks = breaks_inside(function, measure.support)
    m, evaluations, previous = min(_FIRST_SIZE, largest), 0, None
    while True:
        progress.report(f"m = {m}")
        recipe = Recipe.inside(measure, m)
        value, gauss = pair_sums(function, recipe, precision)
        evaluations += 2 * m + 1
        with working(precision.working_bits):
            # Two neighbouring rules can agree far better than they are right, if convergence is slow.
            difference, noise = magnitude(value - gauss), uncertainty(value)
            error = log_sum([difference + math.log2(4 * m) * (difference > noise + 4), noise])
        outcome = Outcome(value, error, magnitude(value), ())
        is_zero = value.contains(0) and gauss.contains(0)
        if (
            (error <= outcome.size - wanted or is_zero)
            and (previous is not None or m == largest)
            and not has_breaks
        ):
            measure._check_data(recipe.needed_degree, precision)
            return outcome, evaluations
        is_hopeless = (
            previous is not None
            and m > 50
            and (previous - error) * 2 * largest / m < error - outcome.size + wanted
        )
        if m == largest or is_hopeless or has_breaks:
            cause = (
                "is not smooth inside the support"
                if has_breaks
                else f"needs more than its rules up to m = {m}"
            )
            trouble = (
                f"{measure!r} has no density to subdivide, and the integrand {cause}; use a WeightMeasure, "
                "more coefficients, or tol"
            )
            return replace(outcome, trouble=trouble), evaluations
        m, previous = min(2 * m, largest), error


def atoms(measure: Measure, bits: int | None) -> Points:
    """The points of a discrete measure with their masses, in gmpy2 floats, or in doubles for None."""
    assert measure._atoms
    with working(bits or 2 * FLOAT_BITS):
        nodes, masses = (objects(map(mpfr_of, part)) for part in measure._atoms)
        masses = masses / masses.sum() if measure.is_normalized else masses
    return Points(nodes, masses) if bits else Points(nodes.astype(float), masses.astype(float))
