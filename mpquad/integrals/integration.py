"""Integrals to all the digits asked for, or an error that says why not."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from flint import arb

from mpquad.arithmetic.precision import (
    BITS_PER_DIGIT,
    FLOAT_BITS,
    GUARD_BITS,
    Dps,
    Precision,
    whole_number,
    working,
)
from mpquad.arithmetic.results import rounded, rounded_estimate, rounded_strictly
from mpquad.arithmetic.scalars import Scalar, brief, log_sum, magnitude, power_of_two
from mpquad.display import Card, Shown
from mpquad.errors import (
    ConvergenceError,
    DivergenceError,
    EvaluationError,
    InputError,
    PrecisionError,
    quoted,
)
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import End, Exact, compare, read_end, read_interval, read_tolerance, show
from mpquad.inputs.reading import read_function
from mpquad.integrals.adaptive import Outcome, Subdivision
from mpquad.integrals.domains import Domain
from mpquad.integrals.own_rules import by_own_rules
from mpquad.integrals.sampling import LOSS_BITS
from mpquad.measures.measure import Measure
from mpquad.rules.sums import ZERO_BITS

EVALUATIONS_AT_50_DIGITS = 300_000
_SPARE_BITS, _SPARE_BITS_OF_A_CALLABLE = 4, 12
_EXISTENCE_BITS = 40
# What a callable that works in doubles must reach, and what is enough to try no further.
_LEAST_COARSE_BITS, _GOOD_COARSE_BITS = 37, 47
_EVALUATIONS_TO_CONFIRM_ZERO = 30_000


@dataclass(frozen=True, repr=False)
class Integral(Shown):
    value: Scalar
    error: Scalar
    """A cautious estimate of |value - integral|."""
    evaluations: int
    description: str

    def _mpmath_(self, prec: int, rounding: str) -> Scalar:
        return self.value

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)

    def __repr__(self) -> str:
        return str(self)

    def _card(self) -> Card:
        value = "0, within the error" if self.value == 0 and self.error else str(self.value)
        facts = [("value", value), ("error", brief(self.error, 2)), ("evaluations", str(self.evaluations))]
        return Card(self.description, facts)


def integrate(
    f: object,
    over: object,
    dps: Dps = None,
    *,
    points: Iterable[object] = (),
    tol: object = None,
    max_evaluations: int | None = None,
) -> Integral:
    """The integral of f over a measure or an interval, to a relative error of ``tol`` or all digits.

    ``points`` are known kinks, jumps, singularities or peaks.

    >>> print(integrate("log(x)^2", (0, 1), dps=30).value)
    2.0
    """
    precision, function = Precision.of(dps), read_function(f, "the integrand")
    wanted = precision.bits if tol is None else _wanted_bits(tol, precision)
    if max_evaluations is None:
        max_evaluations = EVALUATIONS_AT_50_DIGITS * max(50, precision.digits) // 50
    budget = whole_number(max_evaluations, "max_evaluations")
    sign = 1
    if isinstance(over, Measure):
        where, ends = repr(over), over.support or (-math.inf, math.inf)
    else:
        ends = read_interval(over)
        where, sign = f"({show(ends[0])}, {show(ends[1])})", compare(ends[1], ends[0])
        ends = ends if sign >= 0 else (ends[1], ends[0])
    breaks = read_points(points, ends)
    if not sign:
        outcome, evaluations = Outcome(arb(0), -math.inf, -math.inf, ()), 0
    elif isinstance(over, Measure) and over._density is None:
        outcome, evaluations = by_own_rules(function, over, precision, wanted, budget)
    else:
        domain = Domain.of(over, breaks) if isinstance(over, Measure) else Domain.between(*ends, breaks)
        domain.check_digits(precision)
        outcome, evaluations = _in_best_arithmetic(function, domain, precision, wanted, budget)
    with working(precision.working_bits):
        return _result(
            replace(outcome, value=sign * outcome.value),
            evaluations,
            precision,
            f"integral of {function.label} over {where}",
        )


def read_points(points: Any, ends: tuple[End, End]) -> tuple[Exact, ...]:
    if isinstance(points, str) or not isinstance(points, Iterable):
        points = () if points is None else (points,)
    values = [read_end(point, "a point") for point in points]
    for value in values:
        if compare(value, ends[0]) < 0 or compare(value, ends[1]) > 0:
            raise InputError(
                f"the point {quoted(show(value))} lies outside [{show(ends[0])}, {show(ends[1])}]"
            )
    return tuple(value for value in values if not isinstance(value, float))


def _wanted_bits(tol: object, precision: Precision) -> int:
    bits = -magnitude(read_tolerance(tol, "tol"))
    if bits > precision.bits:
        raise InputError(f"tol = {quoted(tol)} is below what {precision} can hold; raise dps")
    return max(math.ceil(bits), 2 * _SPARE_BITS)


def _in_best_arithmetic(
    function: Function, domain: Domain, precision: Precision, wanted: int, budget: int
) -> tuple[Outcome, int]:
    in_doubles = precision.is_float and not function.takes_any_precision
    if not (in_doubles or domain.is_coarse):
        return _with_enough_bits(function, domain, wanted, budget)
    aim = min(wanted + _SPARE_BITS_OF_A_CALLABLE, precision.bits - 2)
    outcome, evaluations = _at_bits(
        function, domain, precision.working_bits, aim, budget, in_doubles=in_doubles
    )
    reached = magnitude(outcome.value) - outcome.error
    if reached < min(wanted, _GOOD_COARSE_BITS) and not domain.is_coarse and evaluations < budget / 4:
        try:  # many callables take mpmath numbers too
            better, more = _with_enough_bits(function, domain, wanted, budget - evaluations)
            return better, evaluations + more
        except (EvaluationError, PrecisionError):
            pass
    if outcome.trouble:
        doubt = "; rounding in doubles can look like this, so try the integrand as text"
        return replace(outcome, trouble=outcome.trouble + doubt), evaluations
    if reached >= min(wanted, _LEAST_COARSE_BITS):
        return outcome, evaluations
    if reached < 1 and outcome.error <= outcome.size - _LEAST_COARSE_BITS:
        return _as_zero(outcome), evaluations
    trouble = (
        f"doubles leave {max(reached, 0) / BITS_PER_DIGIT:.0f} digits of it, through cancellation or a "
        "singular end; give the integrand as text or in mpmath functions, or pass tol"
    )
    return replace(outcome, trouble=trouble), evaluations


def _with_enough_bits(function: Function, domain: Domain, wanted: int, budget: int) -> tuple[Outcome, int]:
    """Raise the working precision by what cancels."""
    first = bits = max(wanted, FLOAT_BITS) + GUARD_BITS
    if domain.cancels(function):  # all that is left to show is that the halves exist
        outcome, evaluations = _at_bits(function, domain, bits, _EXISTENCE_BITS, budget, beside_size=True)
        return outcome if outcome.trouble else Outcome(arb(0), -math.inf, outcome.size, ()), evaluations
    # At a kink, which a callable does not show, the two rules can agree by chance.
    aim = wanted + (_SPARE_BITS if function.expression else _SPARE_BITS_OF_A_CALLABLE)
    evaluations, zero = 0, None
    while True:
        allowed = budget - evaluations if zero is None else min(budget, _EVALUATIONS_TO_CONFIRM_ZERO)
        outcome, spent = _at_bits(function, domain, bits, aim, allowed)
        evaluations, reached = evaluations + spent, magnitude(outcome.value) - outcome.error
        if outcome.trouble:
            return zero or outcome, evaluations
        if reached >= wanted or outcome.error == -math.inf:
            return outcome, evaluations
        if reached <= _SPARE_BITS:
            if bits >= first + ZERO_BITS:
                return _as_zero(outcome), evaluations
            zero, bits = _as_zero(outcome), min(3 * bits, first + ZERO_BITS)
        elif bits > 2 * (first + ZERO_BITS):
            return replace(outcome, trouble=f"its values lose more than {bits - wanted} bits"), evaluations
        else:
            zero, bits = None, bits + 32 * math.ceil((aim - reached + LOSS_BITS) / 32)


def _at_bits(
    function: Function,
    domain: Domain,
    bits: int,
    wanted: int,
    budget: int,
    *,
    beside_size: bool = False,
    in_doubles: bool = False,
) -> tuple[Outcome, int]:
    with working(bits):
        integrand, features, spans = domain.prepare([function], in_doubles)
        outcome = Subdivision(integrand, features, budget).run(spans, wanted, beside_size)
        return domain.scaled(outcome), integrand.evaluations


def _as_zero(outcome: Outcome) -> Outcome:
    return replace(outcome, value=arb(0), error=log_sum([outcome.error, magnitude(outcome.value)]))


def _result(outcome: Outcome, evaluations: int, precision: Precision, description: str) -> Integral:
    error = log_sum([outcome.error, magnitude(outcome.value) - precision.bits])
    if outcome.trouble:
        fits = not precision.is_float or magnitude(outcome.value) < 1000
        shown = precision if fits else Precision(precision.digits)
        bound = rounded_estimate(power_of_two(error), shown) if error < math.inf else math.inf
        result = Integral(rounded(outcome.value, shown, error), bound, evaluations, description)
        if outcome.diverges:
            raise DivergenceError(f"the integral seems to diverge: {outcome.trouble}", result)
        so_far = f"the best value so far is {result.value}, give or take {brief(bound, 2)}"
        raise ConvergenceError(f"the integral did not converge: {outcome.trouble}; {so_far}", result)
    bound = rounded_estimate(
        power_of_two(max(error, -1074) if precision.is_float and error > -math.inf else error), precision
    )
    return Integral(
        rounded_strictly(outcome.value, precision, outcome.error), bound, evaluations, description
    )
