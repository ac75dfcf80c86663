"""u* f(A) u by the Gauss rules of Lanczos's process, with an estimate: for whatever has no series.

Three things go into the estimate. Rules of two sizes must agree. Where the spectrum may lie, but no node
does, the mass is bounded by Christoffel's function: at the ends through Radau's rules, and for text at its
breaks and peaks. And rounding moves each node, and the root of each weight, by the noise of a step.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, total, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import brief, midpoints, objects, real_ball, to_fraction, widened
from mpquad.arithmetic.types import Array, Ball
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import undefined
from mpquad.integrals.spectral.attempt import Attempt
from mpquad.integrals.spectral.integrand import Integrand
from mpquad.integrals.spectral.tridiagonal import nodes_and_roots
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
        parts = [self._of_vector(bits, column) for column in range(len(self._subspace.vectors))]
        self._steps_a_bit = max(part.degree for part in parts) / 2 / bits
        return Attempt(
            np.concatenate([part.values for part in parts]),
            min(part.degree for part in parts),
            max(part.size for part in parts),
            trouble=max(part.trouble for part in parts),
            doubt=max(part.doubt for part in parts),
        )

    def _of_vector(self, bits: int, column: int) -> Attempt:
        rules, size = _Rules(self._subspace, column, self._integrand, bits), self._subspace.matrix.size
        if not rules.process.mass > 0:
            return Attempt(objects([arb(0)]), 0)
        # Exact arithmetic would have ended long before these. More bits then help more than more steps.
        most = min((size + Forms.FIRST_STEPS) * (20 if bits <= FLOAT_BITS else 2), self._most_steps)
        m, before = min(max(Forms.FIRST_STEPS, int(self._steps_a_bit * bits / 2)), most // 2), None
        with working(max(math.ceil(-magnitude(rules.process.noise).log2), bits) + GUARD_BITS):
            while True:
                found = rules.gauss(m)
                rounding, target = uncertainty(found.value), found.size >> bits - Forms.SPARE_BITS + 2
                error = _gap(found, before) if before else Magnitude.INFINITE
                error = Magnitude.ZERO if rules.are_exact else error
                is_last = rules.are_exact or m >= most or self._integrand.is_spent
                if is_last or error <= max(target, rounding << 1):
                    unseen, blur = rules.unseen(found)
                    error, rounding = error + unseen, rounding + blur
                self._check_real(found, error + rounding)
                if (is_settled := error <= max(target, rounding << 2)) or is_last:
                    break
                m, before = min(math.ceil(m * Forms.GROWTH) + 2, most), found
            value = widened(found.value.mid(), (error + rounding).ball()) * rules.process.mass
            trouble = "" if is_settled or rules.are_exact else self._trouble(m, bits)
            size_of_f = found.size * magnitude(rules.process.mass)
            return Attempt(
                objects([value]), 2 * len(found.nodes), size_of_f, trouble=trouble, doubt=self._doubt(found)
            )

    def _trouble(self, m: int, bits: int) -> str:
        if self._integrand.is_spent:
            return f"it needs more than max_evaluations = {self._integrand.budget:,}"
        if m < self._most_steps or (bits <= FLOAT_BITS and 4 * self._subspace.matrix.size <= m):
            return ""
        return (
            f"{m:,} steps are not enough, as the function is singular or not smooth in or very near the "
            "spectrum; pass tol, or bounds between which it is analytic"
        )

    def _check_real(self, found: "_Sum", error: Magnitude) -> None:
        """A matrix has no principal root or logarithm if an eigenvalue lies on the cut."""
        if magnitude(found.value.imag) > error << 2 and self._integrand.is_real(found.values):
            k = (magnitudes(found.weights) * magnitudes(objects(v.imag for v in found.values))).log2.argmax()
            raise self._integrand.singular(f"has no real value at x = {_place(found.nodes[k])}")

    def _doubt(self, found: "_Sum") -> str:
        """Of a node at which rounding leaves nothing of f."""
        blurs = [uncertainty(value) * magnitude(weight) for value, weight in zip(found.values, found.weights)]
        if max(blurs) <= found.size >> 2 * Forms.SPARE_BITS:
            return ""
        node = found.nodes[blurs.index(max(blurs))]
        reason = (
            f"has a pole or a jump at x = {_place(node)}, within {brief(2 * node.rad(), 2)} of an eigenvalue"
        )
        return str(self._integrand.singular(reason))


@dataclass(frozen=True)
class _Sum:
    """A rule of mass 1, in the user's variable, with the values of f."""

    nodes: Array
    weights: Array
    values: Array
    value: Ball
    """Its radius is the rounding."""
    known: Sequence[Fraction]
    """The nodes that are known exactly."""

    @property
    def size(self) -> Magnitude:
        return (magnitudes(self.weights) * magnitudes(self.values)).total()


class _Rules:
    """Those of one vector at one precision. ``gauss`` sets the size that the rest refers to."""

    def __init__(self, subspace: Subspace, column: int, integrand: Integrand, bits: int) -> None:
        self._subspace, self._column, self._integrand, self._bits = subspace, column, integrand, bits
        self.process, self.are_exact = subspace.lanczos(bits, column), False
        self._alpha: list[arb] = []
        self._beta: list[arb] = []

    def gauss(self, m: int) -> _Sum:
        self._alpha, self._beta = self.process.steps(m)
        self.are_exact = self.process.has_ended and len(self.process.steps(m + 1)[0]) <= m
        atoms = []
        if (
            self.are_exact
            and self.process.is_complete
            and (residues := self._subspace.residues(self._column))
        ):
            rational = (point for point in self._integrand.breaks if isinstance(point, Fraction))
            atoms = list(filter(residues.has_eigenvalue, rational))
        found = self._sum(self._alpha, self._beta[:-1], atoms)
        if bounds := self._subspace.bounds:
            for node, end, side in zip(found.nodes[[0, -1]], bounds, (-1, 1)):
                if side * (node - real_ball(end)) > 16 * node.rad():
                    raise self._subspace.beyond_bounds(node)
        return found

    def unseen(self, gauss: _Sum) -> tuple[Magnitude, Magnitude]:
        """What mass away from the nodes may add: the part that more steps remove, and that which bits do."""
        least_share, errors, blurs = magnitude(self.process.noise) ** 2, [], []
        for end, side in zip(self._integrand.interval or (), (-1, 1)):
            if not (value := self._integrand.at(end)).is_finite():
                continue
            blurs.append(least_share * magnitude(value))
            if not self.are_exact and (radau := self._radau(end, side)):
                errors.append(_gap(radau, gauss))
                blurs.append(uncertainty(radau.value))
        for x, height in self._probes(gauss):
            errors.append(Magnitude.ZERO if self.are_exact else self._share_at(x) * height)
            near = sum((w for node, w in zip(gauss.nodes, gauss.weights) if node.overlaps(x)), arb(0))
            blurs.append((least_share + magnitude(near)) * height)
        return total(errors), total(blurs)

    def _probes(self, gauss: _Sum) -> Iterator[tuple[arb, Magnitude]]:
        """Points at which text is not what the nodes show, each with the size of that difference."""
        nodes, cuts, largest = (
            midpoints(gauss.nodes).tolist(),
            self._integrand.cuts,
            magnitudes(gauss.values).largest(),
        )
        for point in self._integrand.breaks:
            if point not in gauss.known:
                yield ball_of(point), min(self._integrand.jump(point), largest + gauss.size)
        for left, right in pairwise(map(ball_of, cuts)):
            if (k := bisect.bisect(nodes, left.mid())) == bisect.bisect(nodes, right.mid()):
                middle = ((left + right) / 2).mid()
                value = self._integrand.at(to_fraction(middle))
                if value.is_finite():
                    yield middle, min(magnitude(value - own) for own in gauss.values[max(k - 1, 0) : k + 1])

    def _pivots(self, x: arb) -> Iterator[arb]:
        """p[k + 1] / p[k] for the monic polynomials. One that is 0 is moved by the noise."""
        t, ratio = x / real_ball(self._subspace.matrix.unit), arb(1)
        for diagonal, beside in zip(self._alpha, [arb(0), *self._beta]):
            ratio = (t - diagonal - beside * beside / ratio).mid()
            yield (ratio := self.process.noise if ratio.is_zero() else ratio)

    def _share_at(self, x: arb) -> Magnitude:
        """Christoffel's function: no measure with these steps has more of its mass at x."""
        square, squares = arb(1), arb(1)
        for ratio, beside in zip(self._pivots(x), self._beta):
            square *= (ratio / beside) ** 2
            squares += square
        return magnitude(1 / squares)

    def _radau(self, end: Fraction, side: int) -> _Sum | None:
        """None if a node has reached that end."""
        ratios = list(self._pivots(real_ball(end)))
        if not all(side * ratio > 0 for ratio in ratios):
            return None
        last = real_ball(end / self._subspace.matrix.unit) - self._beta[-1] ** 2 / ratios[-1]
        return self._sum([*self._alpha, last.mid()], self._beta, [end]) if abs(last) < 4 else None

    def _sum(self, alpha: list[arb], beta: list[arb], among: Sequence[Fraction]) -> _Sum:
        """Some points are known to be among the nodes."""
        unit, noise = real_ball(self._subspace.matrix.unit), self.process.noise
        centres, roots = nodes_and_roots(alpha, beta, self._bits)
        nodes = objects(arb(centre, noise) * unit for centre in centres)
        values = self._integrand.between((centres - noise) * unit, (centres + noise) * unit, self._bits)
        known = []
        for point in among:
            distances = magnitudes(nodes - real_ball(point))
            if np.count_nonzero(distances < magnitude(noise * unit) << Forms.SPARE_BITS) == 1:
                values[distances.log2.argmin()] = self._integrand.at(point)
                known.append(point)
        if (failed := undefined(values)) is not None:
            raise self._integrand.singular(f"is not finite at x = {_place(nodes[failed][0])}")
        weights = roots * roots
        blur = (magnitudes(2 * roots + noise) * magnitudes(values)).total() * magnitude(noise)
        return _Sum(nodes, weights, values, widened(weights.dot(values), blur.ball()), known)


def _gap(one: _Sum, other: _Sum) -> Magnitude:
    """Made cautious unless it is rounding: if errors fall like 1 / √m, they are 7 times their change."""
    gap = magnitude(one.value - other.value)
    return gap << 3 if gap > uncertainty(one.value) << 1 else gap


def _place(node: arb) -> str:
    return brief(0 if abs(node.mid()) < 16 * node.rad() else node)
