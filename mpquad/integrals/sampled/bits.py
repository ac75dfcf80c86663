"""Integrate over a domain with as many bits as it takes, or in doubles where the integrand wants those."""

import math
from dataclasses import replace

from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, Precision, digits_in, working
from mpquad.errors import EvaluationError, PrecisionError
from mpquad.inputs.functions import Function
from mpquad.inputs.routines import Routine
from mpquad.integrals.sampled.adaptive import Outcome, Subdivision
from mpquad.integrals.sampled.displaced import with_meant_ends
from mpquad.integrals.sampled.smooth import Blocks, suits
from mpquad.integrals.sampled.zeros import is_worth_confirming
from mpquad.meshes.covers.worklist import Stuck
from mpquad.meshes.domains import Domain
from mpquad.meshes.sampling.scan import Scan
from mpquad.tuning import GUARD_BITS, Coarse, Integration, Raising, Ties


def in_best_arithmetic(
    function: Function, domain: Domain, precision: Precision, wanted: int, budget: int
) -> tuple[Outcome, int]:
    in_doubles = precision.is_float and not function.takes_any_precision
    if not (in_doubles or domain.is_coarse):
        return _with_enough_bits(function, domain, wanted, budget)
    aim = min(wanted + Integration.CALLABLE_SPARE_BITS, precision.bits - 2)
    try:
        outcome, evaluations, domain = _in_doubles(function, domain, aim, budget, in_doubles)
    except Stuck as stuck:
        return Outcome(arb(0), Magnitude.INFINITE, Magnitude.ZERO, (), stuck.reason), 0
    reached = outcome.right_bits if not outcome.error.is_zero else math.inf
    if reached < min(wanted, Coarse.GOOD_INTEGRAL_BITS) and not domain.is_coarse and evaluations < budget / 4:
        try:  # many callables take mpmath numbers too
            better, more = _with_enough_bits(function, domain, wanted, budget - evaluations)
            return better, evaluations + more
        except (EvaluationError, PrecisionError):
            pass
    if outcome.trouble:
        doubt = "; rounding in doubles can look like this, so try the integrand as text"
        return replace(outcome, trouble=outcome.trouble + doubt), evaluations
    if reached >= min(wanted, Coarse.LEAST_INTEGRAL_BITS):
        return outcome, evaluations
    if reached < 1 and outcome.error <= outcome.size >> Coarse.LEAST_INTEGRAL_BITS:
        return _as_zero(outcome), evaluations
    trouble = (
        f"doubles leave {digits_in(reached)} digits of it, through cancellation or a "
        "singular end; give the integrand as text or in mpmath functions, or pass tol"
    )
    return replace(outcome, trouble=trouble), evaluations


def _in_doubles(
    function: Function, domain: Domain, wanted: int, budget: int, is_coarse: bool
) -> tuple[Outcome, int, Domain]:
    """With the domain as its scan has cut it. Unless the function ``is_coarse``, just the density is."""
    factors, edges = domain.integrand([function]).factors, domain.edges
    with working(ROUGH_BITS):
        scan, outcome = Scan(factors, edges, budget), None
        evaluations = scan.evaluations
        if is_coarse and evaluations and suits(domain):
            blocks = Blocks(edges, scan, factors[-1].expression)
            if blocks.are_distinct and evaluations + blocks.evaluations < budget:
                outcome = blocks.integral(function, wanted)
                evaluations += blocks.evaluations
        if outcome and outcome.right_bits >= min(wanted, Coarse.GOOD_INTEGRAL_BITS):
            return outcome.times(domain.factor()), evaluations, domain
    domain = replace(domain, cuts=tuple(scan.cuts))
    if is_coarse and isinstance(function, Routine):
        domain = with_meant_ends(function, domain)
    outcome, more = _at_bits(function, domain, ROUGH_BITS, wanted, budget, in_doubles=is_coarse)
    return outcome, evaluations + more, domain


def _with_enough_bits(function: Function, domain: Domain, wanted: int, budget: int) -> tuple[Outcome, int]:
    """Raise the working precision by what cancels."""
    first = bits = max(wanted, FLOAT_BITS) + GUARD_BITS
    # At a kink, which a callable does not show, the two rules can agree by chance.
    aim = wanted + Integration.CALLABLE_SPARE_BITS
    evaluations, zero, cancelled = 0, None, 0
    while True:
        allowed = budget - evaluations if zero is None else min(budget, Ties.EVALUATIONS)
        with working(bits + max(0, math.ceil(domain.narrowness))):
            function = function.examined(wanted + cancelled, domain.spread())
        outcome, spent = _at_bits(function, domain, bits, aim, allowed)
        evaluations, reached = evaluations + spent + function.examining_calls, outcome.right_bits
        if outcome.trouble:
            return zero or outcome, evaluations
        if outcome.error < outcome.size * function.inherited << Integration.RESOLVED_BITS:
            # The value shows the digits that the solution inside leaves.
            return outcome if reached > 1 else _as_zero(outcome), evaluations
        if outcome.error > max(outcome.size, Magnitude.ONE) >> wanted:  # as uncertain as it is large
            if bits >= first + Ties.SUM_BITS:
                return replace(outcome, trouble="its values keep losing their digits"), evaluations
            zero, bits = None, min(3 * bits, first + Ties.SUM_BITS)
            continue
        if reached >= wanted or outcome.error.is_zero:
            return outcome, evaluations
        if reached <= Integration.SPARE_BITS:
            if not is_worth_confirming(function, domain, bits - first, spent):
                return _as_zero(outcome), evaluations
            zero, bits = _as_zero(outcome), min(3 * bits, first + Ties.SUM_BITS)
        elif bits > 2 * (first + Ties.SUM_BITS):
            return replace(outcome, trouble=f"its values lose more than {bits - wanted} bits"), evaluations
        else:
            cancelled = math.ceil(outcome.size.bits_above(magnitude(outcome.value))) + Raising.PANEL_LOSS_BITS
            zero, bits = None, bits + 32 * math.ceil((aim - reached + Raising.PANEL_LOSS_BITS) / 32)


def _at_bits(
    function: Function,
    domain: Domain,
    bits: int,
    wanted: int,
    budget: int,
    *,
    in_doubles: bool = False,
) -> tuple[Outcome, int]:
    with working(bits):
        integrand, panels = domain.prepare([function], [function] if in_doubles else [], wanted)
        outcome = Subdivision(integrand, budget).run(panels, wanted)
        return outcome.times(domain.factor()), integrand.evaluations


def _as_zero(outcome: Outcome) -> Outcome:
    return replace(outcome, value=arb(0), error=outcome.error + magnitude(outcome.value))
