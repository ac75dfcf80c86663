"""An estimate of the integral over one box, from product rules that grow axis by axis.

An axis with a singular end has the tanh-sinh rule. Its outermost terms are judged by their moduli, so an
integral that converges only conditionally is not accepted.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes, total
from mpquad.arithmetic.precision import FLOAT_BITS, working
from mpquad.arithmetic.scalars import NAN, as_balls, as_doubles, objects, to_ball
from mpquad.arithmetic.types import Array, Ball
from mpquad.cache import cached
from mpquad.measures.base import model_of
from mpquad.measures.classical import Legendre
from mpquad.measures.model import Model
from mpquad.rules.grids import contracted, on_grid, term_sizes
from mpquad.rules.matrices import Matrix
from mpquad.rules.recipe import Recipe, atoms
from mpquad.tuning import GUARD_BITS, Cubature

Values: TypeAlias = Callable[[Sequence[Array], Sequence[Array]], Array]
"""Of the integrand, from the nodes and weights of each axis, which are shaped for a grid."""

_NONE = Magnitudes.ones(0)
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

    def tilt(self, nodes: Array) -> Array:
        """A linear factor. Sums with it must settle too, since a symmetric rule is blind to an odd part."""
        low, high = self.low, self.high
        if self.measure and (self.measure.atoms or self.measure.points_within(1)):
            return np.asarray(nodes * 0 + 1)
        if self.measure:
            low, high = as_balls(Recipe.of(self.measure, "gauss", 2).points(FLOAT_BITS).nodes)
        start, width = np.array([low, high - low], nodes.dtype)
        return np.asarray(0.75 + (nodes - start) / (4 * width))

    def double_rule(self, is_check: bool) -> tuple[Array, Array]:
        def build() -> tuple[Array, Array]:
            with working(2 * FLOAT_BITS + GUARD_BITS):
                nodes, weights = replace(self, low=arb(0), high=arb(1)).rule(
                    FLOAT_BITS - 1 + GUARD_BITS, is_check
                )
                return as_doubles(nodes), as_doubles(weights)

        if self.measure:
            return build()
        nodes, weights = cached(("double rule", self.size, self.depths, is_check), build, self.size, 0)
        low, width = float(self.low), float(self.high - self.low)
        return low + width * nodes, width * weights

    def rule(self, bits: int, is_check: bool) -> tuple[Array, Array]:
        """The check is coarser. In place of Gauss's it is Lobatto's, which sees a break next to an end."""
        n = self.size - math.ceil(self.size * Cubature.CHECK_SHARE) * is_check
        if is_check and self.size % 2 == 0:  # one of the two has the middle, where an odd pole would hide
            n -= 1 - (n + (not (self.measure or self.depths))) % 2
        if self.measure:
            own, n = self.measure, self.measure.points_within(n) or n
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
        matrix = (
            Matrix("lobatto", n - 1, n + 1, (Fraction(-1), Fraction(1)))
            if has_ends
            else Matrix.of("gauss", n)
        )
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
    axes: Sequence[Axis] = ()
    """For a rough one, as far as they have grown."""


class _Sum(NamedTuple):
    value: Ball
    tilted: Ball
    terms: Magnitudes
    """Their moduli. The check of an axis leaves them out."""

    def distance(self, other: "_Sum") -> Magnitude:
        return max(magnitude(self.value - other.value), magnitude(self.tilted - other.tilted))


class Sampler:
    def __init__(self, budget: int, in_doubles: bool) -> None:
        self.budget, self.in_doubles, self.evaluations = budget, in_doubles, 0

    def size(self, values: Values, axes: Sequence[Axis], bits: int) -> Magnitude:
        """The integral of the modulus, roughly."""
        value, _, terms = self._sum(values, axes, bits)
        return _total(terms) if value.is_finite() else Magnitude.ZERO

    def integral(self, values: Values, axes: Sequence[Axis], target: Magnitude, bits: int) -> Sample:
        """To the target, or to ``bits`` of the integral of the modulus if that is more."""
        axes, last = list(axes), Sample(arb(0), Magnitude.ZERO)
        gains: dict[int, tuple[int, float]] = {}
        first_tails: dict[tuple[int, int], Magnitude] = {}
        while True:
            if self.evaluations + math.prod(axis.size for axis in axes) * (1 + len(axes) * 0.8) > self.budget:
                return replace(last, trouble="costly")
            value, _, terms = whole = self._sum(values, axes, bits)
            if not value.is_finite():
                return replace(last, trouble="undefined")
            size = _total(terms)
            allowed = max(target, size >> bits) / magnitude(2 * len(axes))
            tails = {
                (k, side): Magnitudes(terms.log2.take(-side, k)).total() << Cubature.TAIL_BITS
                for k, axis in enumerate(axes)
                for side in ((0, 1) if axis.depths else ())
            }
            # Terms that do not fall are no tail, however small they are.
            before = {(k, side): Magnitudes(terms.log2.take(1 - 3 * side, k)).total() for k, side in tails}
            deeper = [
                end
                for end, tail in tails.items()
                if tail > allowed or tail >> Cubature.TAIL_BITS > before[end]
            ]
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
            errors = [whole.distance(self._sum(values, axes, bits, k)) for k in range(len(axes))]
            noise = total([*tails.values(), magnitude(value.rad())])
            last = Sample(value.mid(), size, total([*errors, noise]))
            unsettled = [k for k, error in enumerate(errors) if error > max(allowed, noise << 1)]
            if not unsettled:
                return last
            for k in unsettled:
                right, needed = size.bits_above(errors[k]), size.bits_above(allowed)
                n = _next_size(axes[k], right, needed, gains.get(k))
                is_stuck = k in gains and right < gains[k][1] + 1
                if self.in_doubles and is_stuck and last.error < size >> Cubature.LEAST_DOUBLE_BITS + 2:
                    return replace(last, error=last.error << 2)  # the rounding inside the callable
                if n is None:
                    return replace(last, trouble="rough", axis=k, axes=axes)
                gains[k], axes[k] = (axes[k].size, right), replace(axes[k], size=n)

    def _deepest(self, bits: int, side: int) -> int:
        return (
            (Cubature.DOUBLE_DEPTH, FLOAT_BITS)[side] if self.in_doubles else Cubature.DEPTHS * max(bits, 100)
        )

    def _sum(self, values: Values, axes: Sequence[Axis], bits: int, check: int = -1) -> _Sum:
        progress.report(f"{self.evaluations:,} evaluations")
        if self.in_doubles:
            return self._double_sum(values, axes, check)
        own = bits + GUARD_BITS
        with working(own + max(axis.depths[1] if axis.depths else 0 for axis in axes)):
            rules = [axis.rule(own, k == check) for k, axis in enumerate(axes)]
        nodes, weights = zip(*rules)
        self.evaluations += math.prod(map(len, nodes))
        with working(own):
            found = values(on_grid(nodes), on_grid(weights))
            tilted = contracted(found, [w * axis.tilt(x) for axis, (x, w) in zip(axes, rules)])
            return _Sum(
                contracted(found, weights), tilted, term_sizes(found, weights) if check < 0 else _NONE
            )

    def _double_sum(self, values: Values, axes: Sequence[Axis], check: int) -> _Sum:
        """Points next to a singular face are rounded onto it. They count as much as their neighbours."""
        nodes, weights = zip(*(axis.double_rule(k == check) for k, axis in enumerate(axes)))
        self.evaluations += math.prod(map(len, nodes))
        self.budget -= Cubature.GRID_COST
        with np.errstate(all="ignore"):
            shares = on_grid(weights)
            terms = values(on_grid(nodes), shares) * math.prod(shares)
            value, doubt = terms.sum(), 0.0
            if not np.isfinite(value):
                lost = ~np.isfinite(terms)
                is_outer = sum(w < float(a.high - a.low) * 2.0**-20 for w, a in zip(shares, axes) if a.depths)
                if lost.all() or (lost & (is_outer == 0)).any():
                    return _Sum(NAN, NAN, _NONE)
                terms[lost] = 0
                beside = sum(
                    np.roll(lost, way, k) for k, axis in enumerate(axes) if axis.depths for way in (1, -1)
                )
                value, doubt = terms.sum(), 4 * np.abs(terms[beside > 0]).sum()
            tilted = to_ball(contracted(terms, [axis.tilt(x) for axis, x in zip(axes, nodes)]))
            if check >= 0:
                return _Sum(to_ball(value.item()), tilted, _NONE)
            doubt += np.abs(terms).sum() * 2.0 ** (2 - FLOAT_BITS)
            return _Sum(to_ball(value.item()) + arb(0, doubt), tilted, magnitudes(terms))


def _total(terms: Magnitudes) -> Magnitude:
    largest = terms.largest()
    return (
        largest if largest.is_zero else largest * magnitude(float(np.exp2(terms.log2 - largest.log2).sum()))
    )


def _next_size(axis: Axis, right: float, needed: float, before: tuple[int, float] | None) -> int | None:
    """By the bits that a node has gained so far; None if these rules will not get there."""
    n, per_bit = axis.size, Cubature.MOST_NODES_A_BIT[bool(axis.depths or axis.measure)]
    most = Cubature.LEAST_MOST_NODES + per_bit * needed
    if axis.measure:
        most = min(most, axis.measure.most_degree // 2)
    rate = (right - before[1]) / (n - before[0]) if before else right / n
    guess = n + (needed + 2 - right) / rate if rate > 0 else math.inf
    is_resolved = before is not None and right > Cubature.RESOLVED_BITS
    is_algebraic = (
        is_resolved and guess > most and (rate < right / n / 2 or (guess > 2 * most and n > most / 8))
    )
    if n >= most or not math.isfinite(right) or is_algebraic:
        return None
    return math.ceil(min(max(guess, n * 1.1 + 1), (3 if is_resolved else 2) * n, most))
