"""u* f(A) u by Gauss rules of growing size, with an estimate: for whatever has no short series."""

import math

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import brief, objects, widened
from mpquad.integrals.spectral.attempt import Attempt, octaves_of
from mpquad.integrals.spectral.integrand import Integrand
from mpquad.integrals.spectral.rules import Rules, Sum, gap_between, place
from mpquad.krylov.processes import Subspace
from mpquad.krylov.spaces import step_work
from mpquad.limits import MAX_LANCZOS_STEPS
from mpquad.tuning import GUARD_BITS, Forms


class ByGauss:
    is_proved = False

    def __init__(self, subspace: Subspace, integrand: Integrand, most_steps: float = math.inf) -> None:
        self._subspace, self._integrand = subspace, integrand
        self._most_steps, self._steps_a_bit = int(min(most_steps, MAX_LANCZOS_STEPS)), 0.0

    @property
    def evaluations(self) -> int:
        return self._integrand.evaluations

    def work(self, bits: int) -> float:
        matrix = self._subspace.matrix
        m = min(self._steps_a_bit * bits, 2 * matrix.size, self._most_steps)
        return len(self._subspace.vectors) * (m * step_work(matrix, bits) + m * m * (15_000 + 30 * bits))

    def attempt(self, bits: int) -> Attempt:
        parts, steps = zip(*(self._of_vector(bits, column) for column in range(len(self._subspace.vectors))))
        self._steps_a_bit = max(steps) / bits
        return Attempt(
            np.concatenate([part.values for part in parts]),
            min(part.degree for part in parts),
            max(part.size for part in parts),
            octaves_of(self._integrand.samples[1]),
            trouble=max(part.trouble for part in parts),
            doubt=max(part.doubt for part in parts),
        )

    def _of_vector(self, bits: int, column: int) -> tuple[Attempt, int]:
        """With the steps that it took."""
        rules, size = Rules(self._subspace, column, self._integrand, bits), self._subspace.matrix.size
        if not rules.process.mass > 0:
            return Attempt(objects([arb(0)]), math.inf), 0
        # Exact arithmetic would have ended long before these. More bits then help more than more steps.
        most = min((size + Forms.FIRST_STEPS) * (20 if bits <= FLOAT_BITS else 2), self._most_steps)
        m, before = min(max(Forms.FIRST_STEPS, int(self._steps_a_bit * bits / 2)), most // 2), None
        with working(max(math.ceil(-magnitude(rules.process.noise).log2), bits) + GUARD_BITS):
            while True:
                found = rules.gauss(m)
                rounding, target = uncertainty(found.value), found.size >> bits - Forms.SPARE_BITS + 2
                error = gap_between(found, before) if before else Magnitude.INFINITE
                error = Magnitude.ZERO if rules.are_exact else error + found.lost
                is_last = rules.are_exact or m >= most or self._integrand.is_spent
                if is_last or error <= max(target, rounding << 1):
                    unseen, blur = rules.unseen(found)
                    error, rounding = error + unseen, rounding + blur
                self._check_real(found, error + rounding)
                if (is_settled := error <= max(target, rounding << 2)) or is_last:
                    break
                m, before = min(math.ceil(m * Forms.GROWTH) + 2, most), found
            error = error if rules.are_exact else max(error, target)  # rules may agree by chance
            value = widened(found.value.mid(), (error + rounding).ball()) * rules.process.mass
            trouble = "" if is_settled or rules.are_exact else self._trouble(m, bits)
            size_of_f = found.size * magnitude(rules.process.mass)
            attempt = Attempt(
                objects([value]),
                math.inf if rules.are_exact else 2 * m,
                size_of_f,
                trouble=trouble,
                doubt=self._doubt(found, rules.process.noise),
            )
        return attempt, len(found.nodes)

    def _trouble(self, m: int, bits: int) -> str:
        if self._integrand.is_spent:
            return f"it needs more than max_evaluations = {self._integrand.budget:,}"
        if m < self._most_steps or (bits <= FLOAT_BITS and 4 * self._subspace.matrix.size <= m):
            return ""
        return (
            f"{m:,} steps are not enough, as the function is singular or not smooth in or very near the "
            "spectrum; pass tol, or bounds between which it is analytic"
        )

    def _check_real(self, found: Sum, error: Magnitude) -> None:
        """A matrix has no principal root or logarithm if an eigenvalue lies on the cut."""
        if magnitude(found.value.imag) > error << 2 and self._integrand.is_real(found.values):
            k = (magnitudes(found.weights) * magnitudes(objects(v.imag for v in found.values))).log2.argmax()
            raise self._integrand.singular(f"has no real value at x = {place(found.nodes[k])}")

    def _doubt(self, found: Sum, noise: arb) -> str:
        """Of a node at which rounding leaves nothing of f."""
        blurs = [uncertainty(value) * magnitude(weight) for value, weight in zip(found.values, found.weights)]
        usual = max(found.size, self._integrand.samples[1].quantile(0.5) * magnitude(noise) ** 0.5)
        if max(blurs) <= usual >> 2 * Forms.SPARE_BITS:
            return ""
        node = found.nodes[blurs.index(max(blurs))]
        reason = (
            f"has a pole or a jump at x = {place(node)}, within {brief(2 * node.rad(), 2)} of an eigenvalue"
        )
        return str(self._integrand.singular(reason))
