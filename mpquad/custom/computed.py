"""What measures of the user's own share: a recurrence that is computed, checked and remembered."""

import math
from abc import abstractmethod
from collections.abc import Callable

import gmpy2
import numpy as np

from mpquad import cache, limits, progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to
from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, Precision, current_bits, working
from mpquad.arithmetic.scalars import NAN, objects
from mpquad.arithmetic.types import Array
from mpquad.errors import InputError, LimitError, MpquadError, UnavailableError, warn
from mpquad.formulas.values.constants import End, ball_lift, literal, mpfr_of, mpq_of, show
from mpquad.inputs.numbers import read_support
from mpquad.measures.model import Coefficients, Lift, Model
from mpquad.rules.matrices import pivots
from mpquad.tuning import GUARD_BITS, Coarse, Recurrences


class Computed(Model):
    @abstractmethod
    def compute(self, degree: int, lift: Lift) -> Coefficients:
        """``coefficients`` without the cache; it may give more of them than asked for."""

    def shortage(self, degree: int) -> str:
        """Why a degree above ``most_degree`` cannot be served."""
        return f"{self!r} has no moment of degree {degree}"

    def coefficients(self, degree: int, lift: Lift) -> Coefficients:
        if degree > self.most_degree:
            raise UnavailableError(self.shortage(degree))
        if degree > 2 * limits.MAX_GENERAL_ORDER + 2:
            raise LimitError(
                f"a measure of your own is limited to {limits.MAX_GENERAL_ORDER:,} recurrence coefficients"
            )
        if lift is ball_lift:
            alpha, beta = self.compute(degree, lift)
            return alpha[: (degree + 1) // 2], beta[: degree // 2 + 1]
        key, bits = ("coefficients", self.shape, lift), 0 if lift is mpq_of else current_bits()
        known_bits, alpha, beta = cache.lookup(key, (-1, objects([]), objects([])))
        if known_bits < bits or len(alpha) + len(beta) <= degree:
            known_bits = max(bits, FLOAT_BITS) + Recurrences.SPARE_BITS
            with working(known_bits):
                alpha, beta = self.compute(degree, lift)
                self._check_support(alpha, beta)
            cache.store(key, (known_bits, alpha, beta), degree, known_bits if bits else 8 * degree**2)
        return +alpha[: (degree + 1) // 2], +beta[: degree // 2 + 1]

    def _check_support(self, alpha: Array, beta: Array) -> None:
        """The Gauss nodes of a measure lie in its support."""
        for end, sign in zip(self.support or (), (-1, 1)):
            if not isinstance(end, float) and len(alpha) and self.density is None and self.atoms is None:
                point = mpfr_of(end)
                point += sign * gmpy2.div_2exp(abs(point) + abs(alpha[0] - point), GUARD_BITS)
                is_on_end = len(beta) == 1 and alpha[0] == point  # all the mass may be there
                if not is_on_end and any(sign * ratio <= 0 for ratio in pivots(alpha, beta, point)):
                    raise InputError(
                        f"the data of {self!r} belong to no measure on that interval: "
                        f"there is mass beyond {show(end)}"
                    )

    @property
    def is_symmetric(self) -> bool:
        return all(
            self.is_symmetric_to(int(min(degree, self.most_degree)))
            for degree in Recurrences.SYMMETRY_DEGREES
        )

    def is_symmetric_to(self, degree: int) -> bool:
        try:
            with working(max(current_bits(), ROUGH_BITS)):
                first_look = min(degree, Recurrences.SYMMETRY_DEGREES[0])
                return all(len(set(self.coefficients(d, mpfr_of)[0])) <= 1 for d in (first_look, degree))
        except MpquadError:  # the data end before this degree
            return False

    def interval_argument(self) -> str:
        return f", interval=({', '.join(map(literal, self.support))})" if self.support else ""


def read_known_support(interval: object) -> tuple[End, End] | None:
    return None if interval is None else read_support(interval)


def warn_if_rounded(digits: float, precision: Precision, what: str) -> None:
    if digits < (Coarse.RULE_DIGITS if precision.is_float else precision.digits):
        warn(
            f"the {what} look rounded to {math.ceil(digits)} digits and are taken as exact, "
            "so beyond about that many "
            f"the {precision} belong to this measure and not to the one you rounded; give fractions or text"
        )


def disagreement(first: Coefficients, second: Coefficients) -> Magnitude:
    """The largest relative difference; an alpha counts beside the entries around it."""
    (alpha, beta), (other_alpha, other_beta) = first, second
    if len(beta) != len(other_beta):
        return Magnitude.INFINITE
    worst = magnitude(np.abs(beta / other_beta - 1).max())
    return max(
        [worst, *(magnitude(a - b) / scale for a, b, scale in zip(alpha, other_alpha, alpha_scales(second)))]
    )


def alpha_scales(coefficients: Coefficients) -> list[Magnitude]:
    alpha, beta = coefficients
    spread = [magnitude(value) ** 0.5 for value in beta[1:]] or [two_to(-current_bits())]
    return [max(magnitude(value), spread[min(k, len(spread) - 1)]) for k, value in enumerate(alpha)]


def without_noise(coefficients: Coefficients, bits: float) -> Coefficients:
    """Alphas that are 0, or equal to the leading one, to this many bits are made so."""
    alpha, beta = coefficients
    cleaned: list[object] = []
    for value, scale in zip(alpha, alpha_scales(coefficients)):
        cleaned.append(
            next((v for v in (gmpy2.mpfr(0), *cleaned[:1]) if magnitude(value - v) < scale >> bits), value)
        )
    return objects(cleaned), beta


def until_settled(compute: Callable[[], Coefficients], most_extra_bits: int) -> Coefficients:
    """Run an ill-conditioned map at rising precisions, until two results agree.

    A result that stops at a beta which is not positive is returned once the precisions agree on that.
    """
    bits, extra, previous = current_bits(), 0, None
    while True:
        progress.report(f"recurrence coefficients with {bits + extra} bits")
        with working(bits + extra):
            result = compute()
            difference = Magnitude.INFINITE if previous is None else disagreement(previous, result)
            if difference <= two_to(-Recurrences.AGREEMENT_BITS) and result[1][-1] < 0:
                return result
            if difference <= two_to(-bits):
                return without_noise(result, bits + Recurrences.AGREEMENT_BITS / 2)
        if extra > most_extra_bits:
            result[1][-1] = gmpy2.mpfr(0)
            return result
        extra += (
            math.ceil(bits + difference.log2) + Recurrences.AGREEMENT_BITS
            if difference < two_to(-Recurrences.AGREEMENT_BITS)
            else max(extra, 2 * Recurrences.AGREEMENT_BITS)
        )
        previous = result


def whole_or_unknown(coefficients: Coefficients, degree: int) -> Coefficients:
    """In balls, a computation stops early where the precision is too low; then all are NaN."""
    if sum(map(len, coefficients)) > degree:
        return coefficients
    return objects([NAN] * ((degree + 1) // 2)), objects([NAN] * (degree // 2 + 1))


def stieltjes(x: Array, weights: Array, degree: int) -> tuple[Coefficients, Array]:
    """The recurrence of a sum of point masses, and its last polynomial at the points."""
    alpha, beta = [], []
    weighted_x = weights * x
    previous, current, norm = x * 0, x * 0 + 1, weights.sum()
    for k in range(degree // 2 + 1):
        squares = current * current
        norm, previous_norm = squares.dot(weights), norm
        beta.append(norm / previous_norm)
        if 2 * k < degree and norm > 0:
            alpha.append(squares.dot(weighted_x) / norm)
        if k == degree // 2 or not norm > 0:
            break
        previous, current = current, (x - alpha[-1]) * current - previous * beta[-1]
    return (objects(alpha), objects(beta)), current
