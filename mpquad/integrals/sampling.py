"""Values of an integrand in a span, with as many bits as each place needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from mpquad.arithmetic.matrices import midpoints
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import Array, Scalar, magnitude, objects, uncertainty
from mpquad.errors import PrecisionError
from mpquad.inputs.calculus import recentred
from mpquad.inputs.formulas import Formula
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.numbers import ball_of
from mpquad.integrals.coarse import blurred_values
from mpquad.integrals.spans import Span

LOSS_BITS = 16
"""How much of the guard a sum of values may use up."""
_MOST_EXTRA_FACTOR, _MOST_EXTRA_BITS = 30, 4000
# The nearest approach to an end, as -log2 of the distance, where that costs no precision.
_DEEPEST_FORMULA, _DEEPEST_CALLABLE, _DEEPEST_DOUBLE = 2.0**48, 2.0**15, 1000.0
_DIVERGENCE_DEPTH, _COSTLY_DIVERGENCE_DEPTH = 2**20, 1200
_NEGLIGIBLE_BITS = 80
_ILLEGIBLE_LOG = 2.0**45  # doubles cannot compare logarithms this large to a bit


@dataclass(frozen=True)
class Samples:
    x: Array
    terms: Array
    """Weight times value."""
    total: Scalar
    size: float
    """log2 of the sum of the absolute terms."""
    noise: float
    """log2 of the rounding error in the total."""


class Integrand:
    """A product of functions. Those in ``coarse`` are callables that work in doubles.

    With ``each_right``, every value is right relatively, and not just their sum.
    """

    def __init__(
        self, factors: Sequence[Function], coarse: Sequence[Function] = (), each_right: bool = False
    ) -> None:
        self.factors, self.coarse = factors, coarse
        self._each_right = each_right
        self.formulas = [f.expression for f in factors if f.expression is not None]
        self.is_text = len(self.formulas) == len(factors)
        self.evaluations = 0
        self._has_routines = any(f.expression is None and f not in coarse for f in factors)
        self._lost_bits: int | None = None
        self._largest = -math.inf
        self._moved: dict[Fraction, list[Function]] = {}

    def deepest(self, span: Span, side: int) -> float:
        """How closely an end can be approached, as -log2 of the distance in t."""
        point = span.edges[side].point
        if self.coarse:
            return _DEEPEST_DOUBLE
        if self.is_text and isinstance(point, float | Fraction):
            return _DEEPEST_FORMULA
        return max(_DEEPEST_CALLABLE * (isinstance(point, float) or point == 0), self._most_extra())

    def _most_extra(self) -> int:
        return _MOST_EXTRA_FACTOR * min(current_bits(), 1000) + _MOST_EXTRA_BITS

    def sample(
        self, span: Span, side: int, near: Array, weights: Array, depth: float, floor: float = -math.inf
    ) -> Samples:
        """Terms at distances ``near`` >= 2^-depth from a side, right relative to their sum or 2^floor."""
        bits, anchor = current_bits(), span.anchor(side)
        weights = weights * span.jacobian(side, near)
        # Re-expanding about the end spares the bits that 1 - x would lose; for a few points it costs more.
        move = (
            self.is_text
            and anchor != 0
            and side != span.open_side
            and depth * len(near) > 2 * bits
            and depth > bits / 8
        )
        move = move and isinstance(anchor, Fraction)
        factors = self._moved_to(anchor) if move and isinstance(anchor, Fraction) else self.factors
        extra = 0 if move else self._first_extra(span, side, depth)
        while True:
            with working(bits + extra):
                offsets = span.offsets(side, near)
                x = offsets + ball_of(anchor) if anchor != 0 else offsets
                values = self._product(factors, offsets if move else x, span)
            self.evaluations += len(x) * (1 + bool(self.coarse))
            terms = weights * values
            total = terms.sum()
            size = magnitude(np.abs(terms).sum()) if total.is_finite() else math.inf
            noise = uncertainty(total)
            missing = noise - max(size, floor) + bits - LOSS_BITS if noise > -_ILLEGIBLE_LOG else 0.0
            if self._each_right and size < math.inf:
                missing = bits - LOSS_BITS - min(term.rel_accuracy_bits() for term in terms)
            exhausted = extra >= self._most_extra() or (extra > 4 * max(depth, bits) and size == math.inf)
            if missing <= 0 or exhausted or self.coarse or not self.formulas:
                break
            enough = (
                extra + missing + LOSS_BITS
                if missing < bits / 2
                else 2 * extra + max(bits, min(depth, 8 * bits))
            )
            extra = math.ceil(min(enough, self._most_extra()))
        if self.coarse and size < math.inf:
            self._largest = max(self._largest, size)
            radii = objects(term.rad() for term in terms)
            noise = min(noise, magnitude(3 * radii.dot(radii).sqrt()))  # independent roundings
        return Samples(x, terms, total.mid(), size, max(noise, size + LOSS_BITS / 2 - bits))

    def has_infinite_mass(self, span: Span, side: int) -> bool:
        """Whether formulas, however small, are no smaller than 1 / distance extremely close to an end."""
        anchor = span.anchor(side)
        if not self.is_text or span.edges[side].exponent != 0:
            return False
        is_free = side == span.open_side or isinstance(anchor, Fraction)
        depth = _DIVERGENCE_DEPTH if is_free else _COSTLY_DIVERGENCE_DEPTH
        near = objects(arb((1, -k * depth)) for k in (1, 2))
        with working(current_bits() + (0 if is_free else 2 * depth + math.ceil(span.narrowness))):
            if isinstance(anchor, Fraction) and side != span.open_side:
                values = self._product(self._moved_to(anchor), span.offsets(side, near), span)
            else:
                values = self._product(self.factors, span.offsets(side, near) + ball_of(anchor), span)
        first, second = values * span.jacobian(side, near) * near
        self.evaluations += 2
        return bool(abs(second / first) > 1 - arb((1, -current_bits() // 2)))

    def _first_extra(self, span: Span, side: int, depth: float) -> int:
        is_free = side == span.open_side or (span.anchor(side) == 0 and depth > current_bits() / 8)
        extra = 0.0 if is_free else span.narrowness + depth
        if self._has_routines:
            # Nothing shows what cancels inside a callable, so allow for (1 - cos x) / x^2.
            nearness = depth + span.narrowness + max(0.0, -magnitude(span.width()))
            extra += min(2 * nearness, 3 * current_bits())
        return math.ceil(extra) if extra > LOSS_BITS or self._has_routines else 0

    def _moved_to(self, anchor: Fraction) -> list[Function]:
        if anchor not in self._moved:
            formulas = [f for f in self.factors if isinstance(f, Formula)]
            self._moved[anchor] = [replace(f, node=recentred(f.node, anchor)) for f in formulas]
        return self._moved[anchor]

    def _product(self, factors: Sequence[Function], x: Array, span: Span) -> Array:
        product = None
        for factor in factors:
            if factor in self.coarse:
                values = blurred_values(factor, x, span)
            else:
                values = factor.balls(x) if factor.expression else self._calibrated(factor, x)
            product = values if product is None else product * values
        return self._without_far_overflow(product, x) if self.coarse else product

    def _calibrated(self, routine: Function, x: Array) -> Array:
        if self._lost_bits is None and routine is self.factors[0]:
            self._lost_bits = self._measure_loss(routine, x[[len(x) // 3]])
        with working(current_bits() + (self._lost_bits or 0)):
            return routine.balls(x)

    def _measure_loss(self, routine: Function, x: Array) -> int:
        """The bits that cancel inside a callable, from its value at two precisions."""
        bits, lost = current_bits(), 0
        while lost < self._most_extra():
            with working(bits + lost):
                rough = routine.balls(midpoints(x))[0]
            with working(3 * (bits + lost)):
                fine = routine.balls(midpoints(x))[0]
                missing = magnitude(rough / fine - 1) + bits if not fine.is_zero() else 0
            self.evaluations += 2
            if not missing > LOSS_BITS / 2 or not fine.is_finite():
                return lost
            if magnitude(fine) < magnitude(rough) - bits:
                return lost  # both are the rounding errors of a zero
            lost += math.ceil(missing) if missing < bits - LOSS_BITS else bits + lost
        raise PrecisionError(f"{routine.role} gives other values whenever the precision is raised")

    def _without_far_overflow(self, values: Array, x: Array) -> Array:
        """Doubles overflow far out, as in cosh(x) exp(-x^2). That is harmless once the values have died."""
        failed = undefined(values)
        if failed is None or failed.all():
            return values
        reach, sizes = np.array([magnitude(point) for point in x]), np.array([magnitude(v) for v in values])
        last = np.where(failed, -np.inf, reach).argmax()
        largest = max(self._largest, sizes[~failed].max())
        if (reach[failed] > reach[last]).all() and sizes[last] + 2 * reach[last] < largest - _NEGLIGIBLE_BITS:
            values[failed] = arb(0)
        return values
