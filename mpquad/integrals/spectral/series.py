"""u* f(A) u with a proof, for text that is analytic on an interval that holds the spectrum.

If |f| <= M inside the ellipse ρ around the interval, its interpolant p in N + 1 Chebyshev points errs there
by at most 4 M ρ^-N / (ρ - 1) (Trefethen, *Approximation Theory and Approximation Practice*, Theorem 8.2).
So u* f(A) u is within that much of u* p(A) u, for |u| <= 1; and that is a sum of Chebyshev moments.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import acb, arb, fmpq
from scipy.fft import next_fast_len

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import NAN, objects, real_ball, widened
from mpquad.arithmetic.types import Array
from mpquad.cache import cached
from mpquad.formulas.bounds.boxes import on_box
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import in_balls
from mpquad.integrals.spectral.attempt import Attempt, octaves_of
from mpquad.krylov.matrix import Interval, with_width
from mpquad.krylov.processes import Subspace
from mpquad.krylov.spaces import step_work
from mpquad.limits import MAX_CHEBYSHEV_STEPS
from mpquad.meshes.covers.ellipses import Ellipse, Surroundings
from mpquad.tuning import GUARD_BITS, Forms

_RHOS = [math.exp(2.0**k) for k in range(-11, 7)]  # a thinner ellipse would need more steps than the limit


@dataclass(frozen=True)
class _Polynomial:
    coefficients: Array
    error: arb
    points: int
    octaves: float


@dataclass(frozen=True)
class Expansion:
    """A formula on an interval."""

    node: Node
    interval: Interval

    @classmethod
    def on(cls, node: Node, interval: Interval) -> "Expansion":
        return cls(node, with_width(interval))

    def degree(self, bits: float, size: Magnitude | None = None) -> float:
        """One that is enough for so many bits of f's size; infinite if f is not known to be analytic."""

        def least() -> float:
            ellipses = self._ellipses()
            height = size or min((magnitude(each.height) for each in ellipses), default=Magnitude.ONE)
            return min((_degree(each, height >> bits) for each in ellipses), default=math.inf)

        return cached(("degree", self, bits, size), least, 0, 0)

    def polynomial(self, bits: int) -> _Polynomial | None:
        """None if its degree would be beyond the limit."""
        return cached(("series", self, bits), lambda: self._polynomial(bits), int(self.degree(bits)), bits)

    def _polynomial(self, bits: int) -> _Polynomial | None:
        count, degree = 0, self.degree(bits + Forms.SPARE_BITS)
        while count < degree:  # the bounds may overstate f, and its values tell
            if degree > 4 * MAX_CHEBYSHEV_STEPS:
                return None
            count = next_fast_len(int(degree) + 1, real=True)
            precision = bits + GUARD_BITS + 2 * count.bit_length() + self._offset_bits()
            with working(precision):
                centre, half = self._frame()
                x = objects(centre + half * arb.cos_pi_fmpq(fmpq(k, count)) for k in range(count + 1))
                values = np.broadcast_to(np.asarray(in_balls(self.node, {"x": x}), object), x.shape)
            sizes = magnitudes(values)
            size = max(sizes.largest(), *map(uncertainty, values))
            degree = self.degree(bits + 1, size) if Magnitude.ZERO < size < Magnitude.INFINITE else 0
        with working(precision):
            coefficients = objects(acb.dft([*values, *values[-2:0:-1]])[: count + 1]) / count
            coefficients[[0, -1]] /= 2
            if all(isinstance(value, arb) for value in values):
                coefficients = objects(each.real for each in coefficients)
            error = min(each.error_at(count, arb(1)) for each in self._ellipses())
            # A loose M has cost values of f. It need not cost steps with the matrix.
            while count and magnitude(more := error + coefficients[count].abs_upper()) < size >> bits:
                error, count = more.upper(), count - 1
        return _Polynomial(coefficients[: count + 1], error, len(x), octaves_of(sizes))

    def _frame(self) -> tuple[arb, arb]:
        low, high = self.interval
        return real_ball((high + low) / 2), real_ball((high - low) / 2)

    def _offset_bits(self) -> int:
        low, high = self.interval
        return int(abs(high) / (high - low)).bit_length()

    def _ellipses(self) -> list[Ellipse]:
        return cached(("ellipses", self), self._widening, len(_RHOS), ROUGH_BITS)

    def _widening(self) -> list[Ellipse]:
        def bound(box: acb, is_alone: bool) -> arb:
            value = on_box(self.node, x=box)
            return value.abs_upper() if value.is_finite() else NAN

        found = []
        with working(ROUGH_BITS + self._offset_bits()):
            around = Surroundings(*self._frame(), bound, is_symmetric=False)
            for rho in _RHOS:
                if not (ellipse := around.ellipse(rho, Forms.BOXES)):
                    break
                found.append(ellipse)
        return found


def _degree(ellipse: Ellipse, error: Magnitude) -> float:
    excess = magnitude(ellipse.height).bits_above(error) if ellipse.height > 0 else 0
    return math.ceil(max(excess + 2 - math.log2(ellipse.rho - 1), 0) / math.log2(ellipse.rho)) + 1


class BySeries:
    is_proved = True

    def __init__(self, subspace: Subspace, expansion: Expansion, budget: int) -> None:
        self._subspace, self._expansion, self._budget, self.evaluations = subspace, expansion, budget, 0

    def work(self, bits: int) -> float:
        vectors = len(self._subspace.vectors)
        return self._expansion.degree(bits) / 2 * vectors * step_work(self._subspace.matrix, bits)

    def attempt(self, bits: int) -> Attempt:
        unknown = objects([NAN] * len(self._subspace.vectors))
        if self.evaluations + self._expansion.degree(bits) > self._budget:
            return Attempt(unknown, 0, trouble=f"it needs more than max_evaluations = {self._budget:,}")
        polynomial = self._expansion.polynomial(bits + Forms.SPARE_BITS // 2)
        if polynomial is None or len(polynomial.coefficients) > 2 * MAX_CHEBYSHEV_STEPS:
            return Attempt(unknown, 0, trouble=f"it needs more than {MAX_CHEBYSHEV_STEPS:,} steps; pass tol")
        self.evaluations += polynomial.points
        degree = len(polynomial.coefficients) - 1
        moments = self._subspace.chebyshev(bits, self._expansion.interval).moments(degree)
        if moments is None:
            return Attempt(unknown, 0)
        with working(bits + 2 * GUARD_BITS):
            sums = polynomial.coefficients.dot(np.stack(moments[: degree + 1]))
            return Attempt(
                objects(widened(each, polynomial.error) for each in sums),
                degree,
                magnitudes(sums).largest(),
                polynomial.octaves,
            )
