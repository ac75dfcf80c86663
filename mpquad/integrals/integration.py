"""Integrals to all the digits asked for, or an error that says why not."""

import math
import numbers
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

from flint import arb

from mpquad.arithmetic.enclosures import WithEnclosure
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to
from mpquad.arithmetic.precision import Dps, Precision, whole_number, working
from mpquad.arithmetic.printed import RealResult, Result
from mpquad.arithmetic.rounding import rounded, rounded_estimate, rounded_strictly
from mpquad.arithmetic.scalars import brief, to_ball
from mpquad.arithmetic.types import Ball
from mpquad.display import Card, Shown
from mpquad.docstrings import documented
from mpquad.errors import (
    ConvergenceError,
    DivergenceError,
    InputError,
    quoted,
    warn,
)
from mpquad.formulas.values.constants import Exact, compare, show
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import (
    read_breaks,
    read_corners,
    read_points,
    read_real,
    read_tolerance,
    recognised,
)
from mpquad.inputs.parameters import Args, Params, with_params
from mpquad.inputs.reading import read_function, read_several
from mpquad.inputs.spreading import takes_executor
from mpquad.integrals.cubature.choice import over_region
from mpquad.integrals.cubature.region import read_region
from mpquad.integrals.methods import Request, check_no_obstacle, obstacle_to_proof
from mpquad.integrals.polygons import Polygon
from mpquad.integrals.sampled.adaptive import Outcome
from mpquad.integrals.sampled.parts import Part
from mpquad.limits import (
    DEFAULT_CUBATURE_EVALUATIONS,
    DEFAULT_EVALUATIONS,
    DEFAULT_FLOAT_CUBATURE_EVALUATIONS,
)
from mpquad.measures.base import Measure, model_of
from mpquad.meshes.domains import Domain
from mpquad.progress import shown
from mpquad.tuning import Integration


@dataclass(frozen=True, repr=False)
class Integral(Shown, WithEnclosure):
    """An integral with its error, as ``integrate`` returns it. ``float`` and mpmath take it as its value.

    Parameters
    ----------
    value : number
        It prints the digits that are right.
    error : number
        At least |value - integral| if ``certified``; else a cautious estimate of that.
    evaluations : int
        How many values of the integrand it took.
    description : str
        The integrand and the interval or measure.
    enclosure : arb, acb or None
        A FLINT ball that is proved to hold the integral, if there is a proof.

    Examples
    --------
    >>> import mpquad as mq
    >>> float(mq.integrate("x", (0, 1)))
    0.5
    """

    value: Result
    error: RealResult
    evaluations: int
    description: str
    enclosure: Ball | None = field(default=None, compare=False)

    @property
    def certified(self) -> bool:
        """Whether ``error`` is proved."""
        return self.enclosure is not None

    def _mpmath_(self, prec: int, rounding: str) -> Result:
        return self.value

    def __float__(self) -> float:
        return float(cast(RealResult, self.value))

    def __complex__(self) -> complex:
        return complex(self.value)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def _card(self) -> Card:
        value = "0, within the error" if self.value == 0 and self.error else str(self.value)
        error = f"{brief(self.error, 2)}, {'proved' if self.certified else 'estimated'}"
        facts = [("value", value), ("error", error), ("evaluations", str(self.evaluations))]
        return Card(self.description, facts)


@takes_executor
@documented
def integrate(
    f: object,
    over: object,
    dps: Dps = None,
    *,
    points: Iterable[object] = (),
    tol: object = None,
    max_evaluations: int | None = None,
    params: Params = None,
    args: Args = (),
    certify: bool = False,
    period: object = None,
    principal_value: bool = False,
    atol: object = None,
    executor: Executor | None = None,
) -> Integral:
    """The integral of f, to all digits or to a tolerance.

    Parameters
    ----------
    {f}
    over : pair, Measure or dict
        An interval, whose ends may be infinite and in either order; a list of ends and breaks; or a measure.
        With a complex entry, the list holds the corners of a polygon.
        For up to six variables, a dict such as ``{"x": (0, 1), "y": (0, "1-x")}``: the first is
        outermost, limits may use earlier variables, and any variable may have a measure.
    {dps}
    points : list of numbers, optional
        Known kinks, jumps, singularities or peaks of a callable. Those of text are found.
        With several variables: points, as ``(0, 0)``, and formulas that are 0 on a break, as ``"x-y"``.
    tol : number or str, optional
        A relative error to stop at.
    max_evaluations : int, optional
        Bounds the work: 300,000 at 50 digits, and in proportion above. With several
        variables, 12 million up to 100 digits and fewer above, or 40 million in float64.
    params : dict, optional
        Numbers for the other names in text or SymPy, such as ``{"a": "1/3"}``; also in the ends.
    {args}
    certify : bool
        Insist on a proof. Text gets one without this, unless samples are much quicker.
    period : number or str, optional
        That of a callable's oscillating tails, such as ``"2*pi"``. Text needs none.
    principal_value : bool
        Take Cauchy's principal value at poles inside. Those of a callable must be among ``points``.
    atol : number or str, optional
        An absolute error to stop at, if that comes before the relative one.
    executor : concurrent.futures.Executor, optional
        Computes the integrand's values, where there are several variables.

    Returns
    -------
    Integral
        With ``value``, ``error``, ``evaluations``, ``certified`` and ``enclosure``.

    Raises
    ------
    DivergenceError
        If the integral diverges.
    ConvergenceError
        If the digits, or the proof that was asked for, cannot be had; ``result`` is the best value so far.
    EvaluationError
        If f has no finite value on part of the interval.
    PrecisionError
        If a callable does not deliver the digits, or the value is beyond the range of float64.

    Examples
    --------
    >>> import mpquad as mq
    >>> print(mq.integrate("log(x)^2", (0, 1), dps=30).value)
    2.0
    >>> print(mq.integrate("1/(1-x*y)", {"x": (0, 1), "y": (0, 1)}, dps=20).value)
    1.6449340668482264365
    """
    if isinstance(over, numbers.Number | str):
        raise InputError(f"over must be a pair or a measure, as in integrate(f, (0, 1)), not {quoted(over)}")
    precision = Precision.of(dps)
    if isinstance(over, Mapping) and len(over) == 1:
        (over,) = over.values()
    region = read_region(over, points, params) if isinstance(over, Mapping) else None
    if region:
        function = read_several(f, "the integrand", region.names, params, args)
    else:
        function = read_function(f, "the integrand", params=params, args=args)
    wanted = wanted_bits(tol, precision)
    if max_evaluations is None:
        max_evaluations = default_budget(precision, bool(region))
    budget = whole_number(max_evaluations, "max_evaluations")
    floor = Magnitude.ZERO if atol is None else read_tolerance(atol, "atol")
    request = Request(
        function, precision, budget, certify, bool(principal_value), _read_period(period, params), floor
    )
    measure = model_of(over) if isinstance(over, Measure) else None
    if region:
        if principal_value or period is not None:
            raise InputError("period and principal_value are for one variable")
        with shown():
            where, (outcome, evaluations) = region.label, over_region(request, region, wanted)
    else:
        if certify:
            check_no_obstacle(obstacle_to_proof(function, measure))
        where, method = _of_one_variable(request, over, points, params)
        outcome, evaluations = _to_either_tolerance(method, wanted, floor, certify)
    has_points = not measure or bool(measure.density)
    if (
        outcome.size.is_zero
        and evaluations
        and not outcome.trouble
        and (has_points or (measure and measure.spectral))
    ):
        warn_of_zeros(function, evaluations, "name the place in points, or " * has_points)
    description = f"{'principal value' if principal_value else 'integral'} of {function.label} over {where}"
    with working(precision.working_bits):
        return integral_from(outcome, evaluations, precision, description)


def warn_of_zeros(function: Function, evaluations: int, advice: str = "") -> None:
    if not function.expression:
        warn(
            f"{function.role} is 0 at all {evaluations:,} samples; if it is not 0 everywhere, "
            f"{advice}give it as text"
        )


def default_budget(precision: Precision, has_several: bool = False) -> int:
    if has_several:
        most = DEFAULT_FLOAT_CUBATURE_EVALUATIONS if precision.is_float else DEFAULT_CUBATURE_EVALUATIONS
        return most * 100 // max(100, precision.digits)  # each costs more there
    return DEFAULT_EVALUATIONS * max(50, precision.digits) // 50


def _of_one_variable(
    request: Request, over: object, points: Iterable[object], params: Params
) -> tuple[str, Part]:
    """Where it is taken, in words, and what computes it."""
    if isinstance(over, Measure):
        measure = model_of(over)
        breaks = read_points(with_params(points, params), measure.ends)
        return repr(over), partial(request.over_measure, measure, breaks)
    if corners := read_corners(with_params(over, params)):
        if read_points(with_params(points, params), (-math.inf, math.inf)) or request.period is not None:
            raise InputError("a polygon takes no points or period; make each break a corner")
        plain = replace(request, floor=Magnitude.ZERO)  # its sides are scaled
        return f"({', '.join(map(str, corners))})", partial(Polygon(corners).integral, plain)
    left, *inner, right = read_breaks(with_params(over, params))
    sign = compare(right, left)
    ends = (left, right) if sign >= 0 else (right, left)
    breaks = read_points(with_params(points, params), ends) + read_points(inner, ends)

    def method(bits: int) -> tuple[Outcome, int]:
        outcome, spent = (
            request.over_domain(Domain.between(*ends, breaks), bits) if sign else request.nothing()
        )
        with working(request.precision.working_bits):
            return outcome.times(arb(sign)), spent

    return f"({show(left)}, {show(right)})", method


def _to_either_tolerance(method: Part, wanted: int, floor: Magnitude, certify: bool) -> tuple[Outcome, int]:
    """A rough value shows how many of its bits the absolute tolerance calls for."""
    if floor.is_zero:
        return method(wanted)
    bits, evaluations = min(wanted, 2 * Integration.CALLABLE_SPARE_BITS), 0
    while True:
        outcome, spent = method(bits)
        evaluations += spent
        if outcome.error <= floor and not (outcome.diverges or (certify and outcome.trouble)):
            return replace(outcome, trouble=""), evaluations
        if outcome.trouble or bits == wanted:
            return outcome, evaluations
        bits = min(wanted, math.ceil(max(magnitude(outcome.value).bits_above(floor) + 1, 1.5 * bits)))


def _read_period(period: object, params: Params) -> Exact | None:
    """It is a hint, so a double that looks like 2*pi is taken to be that."""
    if period is None:
        return None
    value = read_real(with_params(period, params), "period")
    if compare(value, 0) <= 0:
        raise InputError(f"period must be positive, not {quoted(period)}")
    meant = None if isinstance(period, str) or compare(value, 2**60) > 0 else recognised(float(value))
    return read_real(meant, "period") if meant else value


def wanted_bits(tol: object, precision: Precision) -> int:
    if tol is None:
        return precision.bits
    bits = -read_tolerance(tol, "tol").log2
    if bits > precision.bits:
        raise InputError(f"tol = {quoted(tol)} is below what {precision} can hold; raise dps")
    return max(math.ceil(bits), 2 * Integration.SPARE_BITS)


def integral_from(outcome: Outcome, evaluations: int, precision: Precision, description: str) -> Integral:
    error = outcome.error + (magnitude(outcome.value) >> precision.bits)
    if outcome.trouble:
        fits = not precision.is_float or magnitude(outcome.value) < two_to(1000)
        held = precision if fits else Precision(precision.digits)
        bound = rounded_estimate(error.ball(), held) if error.is_finite else math.inf
        result = Integral(rounded(outcome.value, held, error), bound, evaluations, description)
        if outcome.diverges:
            verb = "diverges" if outcome.is_proved else "seems to diverge"
            raise DivergenceError(f"the integral {verb}: {outcome.trouble}", result)
        so_far = (
            f"; the best value so far is {result.value}, give or take {brief(bound, 2)}"
            if error.is_finite
            else ""
        )
        raise ConvergenceError(f"the integral did not converge: {outcome.trouble}{so_far}", result)
    value, enclosure = rounded_strictly(outcome.value, precision, outcome.error), None
    if outcome.is_proved:
        enclosure = outcome.ball()
        error = max(error, magnitude((enclosure - to_ball(value)).abs_upper()) << 0.01)
    if precision.is_float and not error.is_zero:
        error = max(error, magnitude(math.ulp(0)))
    return Integral(value, rounded_estimate(error.ball(), precision), evaluations, description, enclosure)
