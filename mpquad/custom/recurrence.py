"""A measure given by its recurrence coefficients."""

from collections.abc import Hashable
from fractions import Fraction

from mpquad.arithmetic.precision import FLOAT_BITS, GUARD_BITS, Precision, working
from mpquad.arithmetic.scalars import Scalar, objects
from mpquad.custom.computed import Computed, warn_if_rounded
from mpquad.custom.terms import Terms
from mpquad.errors import InputError, quoted
from mpquad.inputs.numbers import Exact, ball_of, compare, mpq_of, read_real, show
from mpquad.measures.measure import Coefficients, Lift, literal


class RecurrenceMeasure(Computed):
    """The measure whose monic polynomials obey p_{k+1} = (x - alpha_k) p_k - beta_k p_{k-1}.

    Each of ``alpha`` and ``beta`` is a list, a callable of k, or text in k. beta_0 is the mass,
    unless ``mass`` is given. ``interval`` is the support, if you know it.

    >>> RecurrenceMeasure(0, "k/2", mass="sqrt(pi)").recurrence(2, dps=5)[1]
    (mpf('1.7725'), mpf('0.5'))
    """

    _alpha: Terms
    _beta: Terms
    _given_mass: Exact | None

    def __init__(self, alpha: object, beta: object, interval: object = None, *, mass: object = None) -> None:
        self._set(_alpha=Terms(alpha, "alpha"), _beta=Terms(beta, "beta"))
        self._set(_given_mass=None if mass is None else read_real(mass, "mass"))
        self._read_interval(interval)
        with working(FLOAT_BITS + GUARD_BITS):
            if not self._raw_mass() > 0:
                raise InputError(
                    "beta_0 is the mass and must be positive; if your formula starts at k = 1, pass mass"
                )
            for k in range(1, int(self._beta.count) if self._beta.count < float("inf") else 2):
                self._positive_beta(k)

    @property
    def _is_rational(self) -> bool:
        return self._alpha.is_rational() and (self._beta.count == 1 or self._beta.is_rational(first=1))

    @property
    def _shape(self) -> Hashable:
        return "recurrence", self._alpha.identity, self._beta.identity, self.support

    def _identity(self) -> Hashable:
        return super()._identity(), self._given_mass

    @property
    def _most_degree(self) -> float:
        return min(2 * self._alpha.count, 2 * self._beta.count - 1)

    def _shortage(self, degree: int) -> str:
        return (
            f"too few coefficients: this needs {(degree + 1) // 2} of alpha and {degree // 2 + 1} of beta, "
            f"and there are {self._alpha.count} and {self._beta.count}"
        )

    def _positive_beta(self, k: int) -> Exact:
        value = self._beta[k]
        if compare(value, 0) <= 0:
            raise InputError(
                f"beta[{k}] = {quoted(show(value))} is not positive, "
                "so no positive measure has this recurrence"
            )
        return value

    def _compute(self, degree: int, lift: Lift) -> Coefficients:
        alpha = [self._alpha[k] for k in range((degree + 1) // 2)]
        beta = [Fraction(1), *map(self._positive_beta, range(1, degree // 2 + 1))]
        if lift is mpq_of and not all(isinstance(value, Fraction) for value in alpha + beta):
            raise InputError(
                "the leading coefficients are rational and later ones are not; give them as a list"
            )
        return objects(map(lift, alpha)), objects(map(lift, beta))

    def _raw_mass(self) -> Scalar:
        return ball_of(self._beta[0] if self._given_mass is None else self._given_mass)

    def _check_data(self, degree: int, precision: Precision) -> None:
        if degree <= self._most_degree:
            with working(precision.working_bits):
                digits = [self._alpha.digits(k) for k in range((degree + 1) // 2)]
                digits += [self._beta.digits(k) for k in range(self._given_mass is not None, degree // 2 + 1)]
            warn_if_rounded(min(digits, default=float("inf")), precision, "coefficients")

    def _call(self) -> str:
        mass = "" if self._given_mass is None else f", mass={literal(self._given_mass)}"
        return f"RecurrenceMeasure({self._alpha.label}, {self._beta.label}{self._interval_argument()}{mass})"
