"""A measure given by its ordinary or modified moments."""

import math
import random
from collections.abc import Hashable

import gmpy2

from mpquad.arithmetic.precision import BITS_PER_DIGIT, FLOAT_BITS, GUARD_BITS, Precision, working
from mpquad.arithmetic.scalars import Array, Scalar, objects
from mpquad.custom.computed import Computed, disagreement, until_settled
from mpquad.custom.terms import Terms
from mpquad.errors import InputError, PrecisionError
from mpquad.inputs.numbers import Constant, ball_of, mpfr_of, mpq_of
from mpquad.measures.measure import Coefficients, Lift, Measure, read_measure

_MOST_LOST_BITS_A_DEGREE, _MOST_LOST_BITS = 100, 8000
_FLOAT_RULE_DIGITS = 13
_TRIALS = 2


class MomentMeasure(Computed):
    """The measure whose k-th moment is ``moments[k]``, from a list, a callable of k or text in k.

    With a measure as ``basis``, they are modified moments: the integrals of that measure's monic
    orthogonal polynomials. ``interval`` is the support, if you know it.

    >>> MomentMeasure("1/(k+1)^2").exact_recurrence(2)[1]
    (Fraction(1, 1), Fraction(7, 144))
    """

    _moments: Terms
    _basis: Measure | None

    def __init__(self, moments: object, interval: object = None, *, basis: Measure | None = None) -> None:
        self._set(_moments=Terms(moments, "moments"), _basis=None if basis is None else read_measure(basis))
        self._read_interval(interval)
        with working(FLOAT_BITS + GUARD_BITS):
            if not self._raw_mass() > 0:
                raise InputError(
                    "moments[0] is the mass and must be positive: no positive measure has these moments"
                )

    @property
    def _is_rational(self) -> bool:
        basis = self._basis
        plain = basis is None or (
            basis._is_rational and not any(isinstance(part, Constant) for part in basis._frame)
        )
        return plain and self._moments.is_rational()

    @property
    def _shape(self) -> Hashable:
        return "moments", self._moments.identity, self._basis, self.support

    @property
    def _most_degree(self) -> float:
        return self._moments.count - 1

    def _shortage(self, degree: int) -> str:
        return f"moment {self._moments.count} is missing: this needs the {degree + 1} moments 0 to {degree}"

    def _raw_mass(self) -> Scalar:
        return ball_of(self._moments[0])

    def _compute(self, degree: int, lift: Lift) -> Coefficients:
        alpha, beta = self._map(degree, lift) if lift is mpq_of else self._settled(degree)
        k = len(beta) - 1
        if beta[k] > 0:
            return alpha, beta
        digits = min(map(self._moments.digits, range(2 * k + 1)))
        if digits < math.inf:
            raise PrecisionError(
                f"moments 0 to {2 * k} belong to no positive measure, perhaps because they are rounded to "
                f"{digits:.0f} digits; give exact or modified moments, or use a smaller m"
            )
        if beta[k] == 0:
            raise InputError(f"too few points: these are the moments of a measure with {k} points of support")
        raise InputError(f"moments 0 to {2 * k} belong to no positive measure: beta_{k} comes out negative")

    def _settled(self, degree: int, changes: Array = 1) -> Coefficients:
        most = _MOST_LOST_BITS + _MOST_LOST_BITS_A_DEGREE * degree
        return until_settled(lambda: self._map(degree, mpfr_of, changes), most)

    def _map(self, degree: int, lift: Lift, changes: Array = 1) -> Coefficients:
        moments = objects(lift(self._moments[k]) for k in range(degree + 1)) * changes
        basis = self._basis._scaled(max(2 * degree - 1, 1), lift) if self._basis else None
        return modified_chebyshev(moments, basis)

    def _check_data(self, degree: int, precision: Precision) -> None:
        """Move each rounded moment in its last digit, and see how far the coefficients follow."""
        if degree > self._most_degree:
            return
        with working(precision.working_bits):
            digits = [self._moments.digits(k) for k in range(degree + 1)]
            if min(digits) == math.inf:
                return
            unmoved, signs = self._coefficients(degree, mpfr_of), random.Random(0)
            carried = min(digits)
            for _ in range(_TRIALS):
                changes = objects(
                    1 if d == math.inf else 1 + gmpy2.mpq(signs.choice((-1, 1)), 10 ** int(d)) for d in digits
                )
                carried = min(
                    carried, -disagreement(self._settled(degree, changes), unmoved) / BITS_PER_DIGIT
                )
        if carried < (_FLOAT_RULE_DIGITS if precision.is_float else precision.digits):
            raise PrecisionError(
                f"moments rounded to {min(digits):.0f} digits carry about {max(carried, 0):.0f} digits this "
                "far, "
                f"not {precision}; give them exactly (fractions or text) or with more digits, "
                "or lower dps or m"
            )

    def _call(self) -> str:
        basis = f", basis={self._basis!r}" if self._basis else ""
        return f"MomentMeasure({self._moments.label}{self._interval_argument()}{basis})"


def modified_chebyshev(moments: Array, basis: Coefficients | None) -> Coefficients:
    """The algorithm of Sack, Donovan and Wheeler. It stops after a beta that is not positive.

    ``mixed[j]`` is the integral of p_k times the basis polynomial of degree k + j.
    """
    mixed, previous = moments / moments[0], None
    alpha: list[Scalar] = []
    beta = [mixed[0]]
    while len(mixed) > 1 and beta[-1] > 0:
        k = len(alpha)
        times_x = mixed[1:]
        if basis is not None:
            times_x = times_x + basis[0][k : k + len(times_x)] * mixed[:-1]
            times_x[1:] += basis[1][k + 1 : k + len(times_x)] * mixed[:-2]
        if previous is not None:
            times_x = times_x - previous[1 : len(mixed)] * beta[k]
        alpha.append(times_x[0] / mixed[0])
        if len(mixed) == 2:
            break
        previous, mixed = mixed, times_x[1:] - mixed[1:-1] * alpha[k]
        beta.append(mixed[0] / previous[0])
    return objects(alpha), objects(beta)
