"""A measure given by its weight function."""

import math
from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import cached_property
from uuid import uuid4

from flint import arb

from mpquad import cache
from mpquad.arithmetic.precision import FLOAT_BITS, GUARD_BITS, Precision, current_bits, working
from mpquad.arithmetic.scalars import Scalar, magnitude, objects, power_of_two, to_ball, to_fraction
from mpquad.custom.computed import SPARE_BITS, Computed, without_noise
from mpquad.custom.discretisation import positive_terms, weight_recurrence
from mpquad.errors import ConvergenceError, EvaluationError, InputError, PrecisionError
from mpquad.inputs.functions import Function
from mpquad.inputs.numbers import End, Exact, read_support
from mpquad.inputs.reading import read_function
from mpquad.inputs.tree import call
from mpquad.integrals.adaptive import Subdivision
from mpquad.integrals.features import Features
from mpquad.integrals.integration import EVALUATIONS_AT_50_DIGITS, read_points
from mpquad.integrals.sampling import Integrand
from mpquad.integrals.spans import Edge, Span
from mpquad.measures.measure import Coefficients, Density, Lift, literal

_COARSE_BITS, _COARSE_DIGITS = 46, 13
_FIRST_LOOK_POINTS = 15
_DEGREES_AHEAD = 4
_EXPONENT_DEPTH, _EXPONENT_DENOMINATOR = 200, 1000


class WeightMeasure(Computed):
    """w(x) dx on a finite or infinite interval. ``points`` are kinks, jumps or peaks of a callable w.

    >>> print(WeightMeasure("-log(x)", (0, 1)).recurrence(2, dps=10)[1][1])
    0.04861111111
    """

    support: tuple[End, End]
    _function: Function
    _points: tuple[Exact, ...]
    _token: Hashable
    _is_coarse: bool = False

    def __init__(self, w: object, interval: object, *, points: Iterable[object] = ()) -> None:
        function, support = read_function(w, "the weight"), read_support(interval)
        self._set(_function=function, support=support, _points=read_points(points, support))
        # What a callable returns may change with the user's globals, so no two measures share it.
        self._set(_token=function.expression or uuid4())
        with working(FLOAT_BITS + GUARD_BITS):
            try:
                self._first_look()
            except (PrecisionError, EvaluationError):
                if function.takes_any_precision:
                    raise
                self._set(_is_coarse=True)
                self._first_look()

    def _first_look(self) -> None:
        """Refuse a negative weight at once. Between the zeros of a formula, a few samples decide."""
        node, integrand = self._function.expression, self._integrand()
        near = objects(arb(k + 0.618) / _FIRST_LOOK_POINTS for k in range(_FIRST_LOOK_POINTS))
        features = Features([call("abs", node)] if node else [])
        for span in features.spans(Edge(self.support[0]), Edge(self.support[1]), self._points):
            positive_terms(integrand, integrand.sample(span, 0, near, near, 0))
            # The middle will be sampled, and is where a callable such as x / sinh(x) has no value.
            if (
                node is None
                and (middle := integrand.sample(span, 0, objects([arb(0.5)]), 1, 0)).size == math.inf
            ):
                self._set(_points=(*self._points, to_fraction(middle.x[0])))

    def _integrand(self, each_right: bool = False) -> Integrand:
        return Integrand([self._function], [self._function] * self._is_coarse, each_right)

    def _spans(self, right: End | None = None) -> tuple[Features, list[Span]]:
        features = Features(self._integrand().formulas)
        return features, features.spans(
            Edge(self.support[0]), Edge(self.support[1] if right is None else right), self._points
        )

    @property
    def _is_rational(self) -> bool:
        return False

    @property
    def _shape(self) -> Hashable:
        return "weight", self._token, self.support, self._points

    @cached_property
    def _density(self) -> Density:
        with working(FLOAT_BITS + GUARD_BITS):
            spans = self._spans()[1]
            exponents = self._exponent(spans[0], 0), self._exponent(spans[-1], 1)
        return Density(self._function, exponents, self._points, self._is_coarse)

    def _exponent(self, span: Span, side: int) -> Fraction:
        """The simple power that the weight behaves like at an end, else 0. A wrong one costs only time."""
        if side == span.open_side or self._is_coarse:
            return Fraction(0)
        near = objects(power_of_two(-_EXPONENT_DEPTH - k) for k in (0, 1))
        first, second = self._integrand(each_right=True).sample(span, side, near, 1, _EXPONENT_DEPTH).terms
        power = (first / second).real.log() / arb(2).log()
        if not abs(power) < _EXPONENT_DENOMINATOR:
            return Fraction(0)
        simple = to_fraction(power).limit_denominator(_EXPONENT_DENOMINATOR)
        return simple if simple > -1 and magnitude(power - to_ball(simple)) < -FLOAT_BITS else Fraction(0)

    def _compute(self, degree: int, lift: Lift) -> Coefficients:
        try:
            return self._discretised(degree + _DEGREES_AHEAD)  # the companion rules will ask for these
        except InputError:
            return self._discretised(degree)

    def _discretised(self, degree: int) -> Coefficients:
        bits = current_bits()
        wanted = _COARSE_BITS if self._is_coarse else bits
        spans = self._spans()[1]
        extra = GUARD_BITS + math.ceil(max(span.narrowness for span in spans))
        while True:
            with working(wanted + extra):
                coefficients, mass, overlap = weight_recurrence(
                    self._integrand(each_right=True), spans, degree, wanted
                )
                if overlap <= -wanted:
                    break
            # A narrow spike acts like a point mass, at which Stieltjes' procedure is unstable.
            extra += math.ceil(min(overlap, 0) + wanted) + GUARD_BITS
        cache.store(("mass", self._shape), (bits, mass), 1, bits)
        return without_noise(coefficients, wanted - 4)

    def _raw_mass(self) -> Scalar:
        bits, mass = cache.lookup(("mass", self._shape)) or (0, None)
        if bits < current_bits():
            with working(current_bits() + SPARE_BITS):
                self._discretised(0)
            bits, mass = cache.lookup(("mass", self._shape))
        return to_ball(mass) * arb(1, power_of_two(-_COARSE_BITS - 10 if self._is_coarse else -bits))

    def _share_below(self, x: Exact) -> Scalar:
        if x == self.support[0]:
            return arb(0)
        features, spans = self._spans(x)
        wanted = _COARSE_BITS if self._is_coarse else current_bits() - GUARD_BITS // 2
        outcome = Subdivision(self._integrand(), features, EVALUATIONS_AT_50_DIGITS).run(spans, wanted)
        if outcome.trouble:
            raise ConvergenceError(f"the distribution function did not converge: {outcome.trouble}")
        return (
            outcome.value + arb(0, 0 if self._is_coarse else power_of_two(outcome.error))
        ) / self._raw_mass()

    def _check_data(self, degree: int, precision: Precision) -> None:
        if self._is_coarse and not precision.is_float and precision.digits > _COARSE_DIGITS:
            raise PrecisionError(
                "the weight computes in doubles (float64, about 16 digits), as math and NumPy functions do; "
                'use mpmath functions or text for more digits, or pass dps="float64"'
            )

    def _formula(self) -> str:
        return self._function.label

    def _call(self) -> str:
        label = repr(self._function.label) if self._function.takes_any_precision else self._function.label
        points = f", points=[{', '.join(map(literal, self._points))}]" if self._points else ""
        return f"WeightMeasure({label}, ({', '.join(map(literal, self.support))}){points})"
