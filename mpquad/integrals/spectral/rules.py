"""The Gauss and Radau sums of a Lanczos process, with their rounding and with what they may miss.

Rounding moves the matrix, and the root of each weight, by the noise of a step. Where the spectrum may lie but
no node does, Christoffel's function bounds the mass; so does the weight of a Radau rule at an end.
"""

import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, total, uncertainty
from mpquad.arithmetic.scalars import brief, midpoints, objects, real_ball, to_fraction, widened
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import EvaluationError
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import undefined
from mpquad.integrals.spectral.integrand import Integrand
from mpquad.integrals.spectral.tridiagonal import nodes_and_roots
from mpquad.krylov.processes import Subspace
from mpquad.tuning import Forms


@dataclass(frozen=True)
class Sum:
    """A rule of mass 1, in the user's variable, with the values of f."""

    nodes: Array
    weights: Array
    values: Array
    value: Ball
    """Its radius is the rounding."""
    known: Sequence[Fraction]
    """The nodes that are known exactly."""
    lost: Magnitude
    """For a node in a gap of the spectrum at which f has no value."""

    @property
    def size(self) -> Magnitude:
        return (magnitudes(self.weights) * magnitudes(self.values)).total()


class Rules:
    """Those of one vector at one precision. ``gauss`` sets the size that the rest refers to."""

    def __init__(self, subspace: Subspace, column: int, integrand: Integrand, bits: int) -> None:
        self._subspace, self._column, self._integrand, self._bits = subspace, column, integrand, bits
        self.process, self.are_exact = subspace.lanczos(bits, column), False
        self._alpha: list[arb] = []
        self._beta: list[arb] = []

    def gauss(self, m: int) -> Sum:
        self._alpha, self._beta = self.process.steps(m)
        self.are_exact = self.process.ends_within(m)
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

    def unseen(self, gauss: Sum) -> tuple[Magnitude, Magnitude]:
        """What mass away from the nodes may add: the part that more steps remove, and that which bits do."""
        least_share, errors, blurs = magnitude(self.process.noise) ** 2, [], []
        for end, side in zip(self._integrand.interval, (-1, 1)):
            if not (value := self._integrand.at(end)).is_finite():
                continue
            blurs.append(least_share * magnitude(value))
            if not self.are_exact and (radau := self._radau(end, side)):
                errors.append(gap_between(radau, gauss))
        for point in () if self.are_exact or self._integrand.is_text else _beside_gaps(gauss.nodes):
            with suppress(EvaluationError):  # a node of this rule may lie outside the interval
                errors += [gap_between(radau, gauss)] if (radau := self._radau(point, 0)) else []
        for x, height in self._probes(gauss):
            errors.append(Magnitude.ZERO if self.are_exact else self._share_at(x) * height)
            near = sum((w for node, w in zip(gauss.nodes, gauss.weights) if node.overlaps(x)), arb(0))
            blurs.append((least_share + magnitude(near)) * height)
        return total(errors), total(blurs)

    def _probes(self, gauss: Sum) -> Iterator[tuple[arb, Magnitude]]:
        """Points at which f is not what the nodes show, each with the size of that difference."""
        nodes, cuts, largest = (
            midpoints(gauss.nodes).tolist(),
            self._integrand.cuts,
            magnitudes(gauss.values).largest(),
        )
        for point in self._integrand.breaks:
            if point not in gauss.known:
                jump = self._integrand.jump(point)
                yield ball_of(point), min(jump, largest) if self._integrand.has_pole(point) else jump
        points, sizes = self._integrand.samples
        is_large = sizes > largest << 1
        yield from zip(points[is_large], sizes[is_large])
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

    def _radau(self, end: Fraction, side: int) -> Sum | None:
        """With the side 0 for a point inside. None if a node has reached it."""
        ratios = list(self._pivots(real_ball(end)))
        if side and not all(side * ratio > 0 for ratio in ratios):
            return None
        last = real_ball(end / self._subspace.matrix.unit) - self._beta[-1] ** 2 / ratios[-1]
        return self._sum([*self._alpha, last.mid()], self._beta, [end]) if abs(last) < 4 else None

    def _sum(self, alpha: list[arb], beta: list[arb], among: Sequence[Fraction]) -> Sum:
        """Some points are known to be among the nodes."""
        unit, noise = real_ball(self._subspace.matrix.unit), self.process.noise
        centres, roots = nodes_and_roots(alpha, beta, self._bits)
        radius = noise * real_ball(max(map(abs, self._integrand.interval)) or self._subspace.matrix.unit)
        centres = centres * unit
        nodes = objects(arb(centre, radius.upper()) for centre in centres)
        values, known = self._integrand.around(centres, radius, self._bits), list[Fraction]()
        for point in among:
            distances = magnitudes(nodes - real_ball(point))
            if np.count_nonzero(distances < magnitude(radius) << Forms.SPARE_BITS) != 1:
                continue
            if (value := self._integrand.at(point)).is_finite():
                values[distances.log2.argmin()], known = value, [*known, point]
            elif self._integrand.has_pole(point):
                raise self._integrand.singular(f"is not finite at x = {brief(point)}")
        weights, lost = roots * roots, Magnitude.ZERO
        if (failed := undefined(values)) is not None:
            # Between two nodes there is an eigenvalue, and so there is beyond the outer ones.
            if self.are_exact or failed[0] or failed[-1] or (failed[1:] & failed[:-1]).any():
                raise self._integrand.singular(f"is not finite at x = {place(nodes[failed][0])}")
            values[failed] = arb(0)
            lost = magnitudes(weights[failed]).total() * magnitudes(values).largest()
        blur = (magnitudes(2 * roots + noise) * magnitudes(values)).total() * magnitude(noise)
        blur += _mixing(centres, roots, values, radius) * magnitude(radius)
        return Sum(nodes, weights, values, widened(weights.dot(values), blur.ball()), known, lost)


def _beside_gaps(nodes: Array) -> Iterator[Fraction]:
    """Points just beyond the bands at the widest gaps. A callable may change there, and no bound shows it."""
    x = midpoints(nodes)
    widths = x[1:] - x[:-1]
    for k in np.argsort(-magnitudes(widths).log2)[: Forms.GAPS]:
        for edge, side, inner in (k, 1, widths[max(k - 2, 0) : k]), (k + 1, -1, widths[k + 1 : k + 3]):
            if len(inner) and Forms.GAP_WIDTH * (spacing := max(inner)) < widths[k]:
                yield to_fraction(x[edge] + side * spacing)


def _mixing(nodes: Array, roots: Array, values: Array, radius: arb) -> Magnitude:
    """The norm of r[i] r[j] (f[i] - f[j]) / (x[i] - x[j]), from the pairs that are 1, 2, 4, ... apart.

    A change of the matrix moves the sum by that much, since it moves weight between nodes that are close.
    """
    squares, sizes, apart = [], magnitudes(roots), 1
    while apart < len(nodes):
        gaps = magnitudes(nodes[apart:] - nodes[:-apart]).at_least(magnitude(radius))
        slopes = magnitudes(values[apart:] - values[:-apart]) / gaps
        terms = Magnitudes(sizes.log2[apart:] + sizes.log2[:-apart]) * slopes
        squares.append((terms**2).total() * magnitude(apart))
        apart *= 2
    return total(squares) ** 0.5


def gap_between(one: Sum, other: Sum) -> Magnitude:
    """Made cautious unless it is rounding: if errors fall like 1 / √m, they are 7 times their change."""
    gap = magnitude(one.value - other.value)
    return gap << 3 if gap > uncertainty(one.value) << 1 else gap


def place(node: arb) -> str:
    return brief(0 if abs(node.mid()) < 16 * node.rad() else node)
