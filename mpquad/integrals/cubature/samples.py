"""An estimate of the integral over one box, from product rules that grow axis by axis.

An axis with a singular end has the tanh-sinh rule. Its outermost terms are judged by their moduli, so an
integral that converges only conditionally is not accepted.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, total
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import as_balls, as_doubles, objects, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.cache import cached
from mpquad.measures.base import model_of
from mpquad.measures.classical import Legendre
from mpquad.measures.model import Model
from mpquad.rules.matrices import Matrix
from mpquad.rules.products import contracted, on_grid
from mpquad.rules.recipe import Recipe, atoms
from mpquad.tuning import GUARD_BITS, Cubature

Values: TypeAlias = Callable[[Sequence[Array], Sequence[Array]], Array]
"""Of the integrand, from the nodes and weights of each axis, which are shaped for a grid."""

_UNIT = model_of(Legendre((0, 1)))


@dataclass(frozen=True)
class Axis:
    low: arb
    high: arb
    size: int
    depths: tuple[int, int] | None = None
    """For tanh-sinh: the bits by which its points come close to each end."""
    is_logarithmic: bool = False
    measure: Model | None = None
    """One whose own rules serve."""

    def rule(self, bits: int, is_check: bool = False) -> tuple[Array, Array]:
        """The check is coarser. In place of Gauss's it is Lobatto's, which sees a break next to an end."""
        n = self.size - math.ceil(self.size * Cubature.CHECK_SHARE) * is_check
        if self.measure:
            own = self.measure
            points = atoms(own, bits) if own.atoms else Recipe.of(own, "gauss", n).points(bits)
            return as_balls(points.nodes), as_balls(points.weights)
        if self.depths:
            nodes, weights = _tanh_sinh(n, self.depths, bits)
        else:
            nodes, weights = _polynomial_rule(n, is_check, bits)
        if self.is_logarithmic:
            span = (self.high / self.low).log()
            nodes = self.low * objects((span * node).exp() for node in nodes)
            return nodes, weights * span * nodes
        return self.low + (self.high - self.low) * nodes, weights * (self.high - self.low)


def _polynomial_rule(n: int, has_ends: bool, bits: int) -> tuple[Array, Array]:
    def build() -> tuple[Array, Array]:
        matrix = Matrix("lobatto", n - 1, n + 1, (Fraction(-1), Fraction(1))) if has_ends else Matrix.of("gauss", n)
        points = Recipe(_UNIT, matrix.kind, (matrix,)).points(bits)
        nodes = as_balls(points.nodes)
        if has_ends:  # just inside, since there may be a jump or no value on the end itself
            nodes[0], nodes[-1] = arb((1, GUARD_BITS - bits)), 1 - arb((1, GUARD_BITS - bits))
        return nodes, as_balls(points.weights)

    return cached(("unit rule", n, has_ends, bits), build, 2 * n, bits)


def _tanh_sinh(n: int, depths: tuple[int, int], bits: int) -> tuple[Array, Array]:
    def build() -> tuple[Array, Array]:
        with working(bits + depths[1]):
            below, above = (arb(math.asinh(depth * math.log(2) / math.pi)) for depth in depths)
            step, nodes, weights = (below + above) / (n - 1), [], []
            for k in range(n):
                sinh, cosh = (below - k * step).sinh_cosh()
                t = 1 / (1 + (arb.pi() * sinh).exp())
                nodes.append(t.mid())
                weights.append((step * arb.pi() * cosh * t * (1 - t)).mid())
        return objects(nodes), objects(weights)

    return cached(("unit tanh-sinh", n, depths, bits), build, 2 * n, bits)


@dataclass(frozen=True)
class Sample:
    value: Ball
    size: Magnitude
    error: Magnitude = Magnitude.INFINITE
    trouble: str = ""
    """Empty, or one of "rough", "undefined", "slow", "diverges" and "costly"."""
    axis: int = 0
    side: float = 0.5
    """With ``axis``, where the trouble is."""


class Sampler:
    def __init__(self, budget: int, in_doubles: bool) -> None:
        self.budget, self.in_doubles, self.evaluations = budget, in_doubles, 0

    def integral(self, values: Values, axes: Sequence[Axis], target: Magnitude, bits: int) -> Sample:
        """To the target, or to ``bits`` of the integral of the modulus if that is more."""
        axes, last = list(axes), Sample(arb(0), Magnitude.ZERO)
        gains: dict[int, tuple[int, float]] = {}
        first_tails: dict[tuple[int, int], Magnitude] = {}
        while True:
            if self.evaluations + math.prod(axis.size for axis in axes) * (1 + len(axes) * 0.8) > self.budget:
                return replace(last, trouble="costly")
            value, terms = self._sum(values, axes, bits)
            if not value.is_finite():
                return replace(last, trouble="undefined")
            size = terms.total()
            allowed = max(target, size >> bits) / magnitude(2 * len(axes))
            tails = {
                (k, side): Magnitudes(terms.log2.take(-side, k)).total() << Cubature.TAIL_BITS
                for k, axis in enumerate(axes)
                for side in ((0, 1) if axis.depths else ())
            }
            deeper = [end for end, tail in tails.items() if tail > allowed]
            for k, side in list(deeper):
                depths, tail = list(axes[k].depths or ()), tails[k, side] * magnitude(axes[k].size)
                is_level = tail > first_tails.setdefault((k, side), tail) >> 0.5
                if 2 * depths[side] > self._deepest(bits, side):
                    if self.in_doubles and tails[k, side] < size >> Cubature.LEAST_DOUBLE_BITS:
                        deeper.remove((k, side))
                        continue
                    trouble = "diverges" if is_level and tail > size >> 8 else "slow"
                    return Sample(value.mid(), size, Magnitude.INFINITE, trouble, k, side)
                depths[side] *= 2
                axes[k] = replace(axes[k], depths=(depths[0], depths[1]))
            if deeper:
                continue
            errors = [magnitude(value - self._sum(values, axes, bits, k)[0]) for k in range(len(axes))]
            noise = total([*tails.values(), magnitude(value.rad())])
            last = Sample(value.mid(), size, total([*errors, noise]))
            unsettled = [k for k, error in enumerate(errors) if error > max(allowed, noise << 1)]
            if not unsettled:
                return last
            for k in unsettled:
                right, needed = size.bits_above(errors[k]), size.bits_above(allowed)
                n = _next_size(axes[k], right, needed, gains.get(k))
                if n is None:
                    return replace(last, trouble="rough", axis=k)
                gains[k], axes[k] = (axes[k].size, right), replace(axes[k], size=n)

    def _deepest(self, bits: int, side: int) -> int:
        return (Cubature.DOUBLE_DEPTH, FLOAT_BITS)[side] if self.in_doubles else Cubature.DEPTHS * max(bits, 100)

    def _sum(self, values: Values, axes: Sequence[Axis], bits: int, check: int = -1) -> tuple[Ball, Magnitudes]:
        """With the moduli of its terms, unless it is the check of an axis."""
        own = (FLOAT_BITS - 1 if self.in_doubles else bits) + GUARD_BITS
        with working(own + max(axis.depths[1] if axis.depths else 0 for axis in axes)):
            nodes, weights = zip(*(axis.rule(own, k == check) for k, axis in enumerate(axes)))
        self.evaluations += math.prod(map(len, nodes))
        progress.report(f"{self.evaluations:,} evaluations")
        with working(own), np.errstate(all="ignore"):
            found = values(on_grid(nodes), on_grid(weights))
            factors = [as_doubles(each) if found.dtype != object else each for each in weights]
            value = contracted(found, factors)
            if found.dtype != object:
                value = to_ball(value.item()) if np.isfinite(value) else arb("nan")
            if check >= 0:
                return value, Magnitudes.ones(0)
            terms = magnitudes(found)
            for each in on_grid(weights):
                terms = terms * magnitudes(each)
            if found.dtype != object:
                value += arb(0, (terms.total() >> FLOAT_BITS - 2).ball())
            return value, terms


def _next_size(axis: Axis, right: float, needed: float, before: tuple[int, float] | None) -> int | None:
    """By the bits that a node has gained so far; None if these rules will not get there."""
    n, per_bit = axis.size, Cubature.MOST_NODES_A_BIT[bool(axis.depths or axis.measure)]
    most = Cubature.LEAST_MOST_NODES + per_bit * needed
    if axis.measure:
        most = min(most, axis.measure.most_degree // 2)
    rate = (right - before[1]) / (n - before[0]) if before else right / n
    guess = n + (needed + 2 - right) / rate if rate > 0 else math.inf
    is_resolved = before is not None and right > Cubature.RESOLVED_BITS
    if n >= most or not math.isfinite(right) or (is_resolved and guess > 2 * most and n > most / 8):
        return None
    return math.ceil(min(max(guess, n * 1.1 + 1), (3 if is_resolved else 2) * n, most))
