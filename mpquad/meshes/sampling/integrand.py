"""Values of an integrand in a panel, with as many bits as each place needs."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, two_to, uncertainty
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array, Ball
from mpquad.formulas.algebra.calculus import recentred
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.text import Formula
from mpquad.meshes.panels import Panel
from mpquad.meshes.sampling.coarse import blurred_values
from mpquad.tuning import GUARD_BITS, Approach, Coarse, Raising


@dataclass(frozen=True)
class Samples:
    x: Array
    terms: Array
    """Weight times value."""
    value: Ball
    size: Magnitude
    """The sum of the absolute terms."""
    noise: Magnitude
    """The rounding error in the value."""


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
        self.has_routines = any(f.expression is None and f not in coarse for f in factors)
        self._largest = Magnitude.ZERO
        self._moved: dict[Fraction, list[Function]] = {}

    def deepest(self, panel: Panel, side: int) -> float:
        """How closely an end can be approached, as -log2 of the distance in t."""
        point = panel.edges[side].point
        if self.coarse:
            return Approach.DOUBLE
        if self.is_text and isinstance(point, float | Fraction):
            return Approach.FORMULA
        if isinstance(point, float) or point == 0:
            return max(Approach.CALLABLE, self.most_extra())
        return self.most_extra()

    def most_extra(self) -> int:
        return Raising.MOST_SAMPLE_FACTOR * min(current_bits(), 1000) + Raising.MOST_SAMPLE_BITS

    def sample(
        self,
        panel: Panel,
        side: int,
        near: Array,
        weights: Array | int,
        depth: float,
        floor: Magnitude = Magnitude.ZERO,
        may_cancel: bool = True,
    ) -> Samples:
        """Terms at distances ``near`` >= 2^-depth from a side, right beside their sum or ``floor``.

        A callable gets more bits for what ``may_cancel`` inside it, unless the caller has a check of that.
        """
        bits, anchor = current_bits(), panel.anchor(side)
        weights = np.asarray(weights) * panel.jacobian(side, near)
        # Re-expanding about the end spares the bits that 1 - x would lose; for a few points it costs more.
        move = (
            self.is_text
            and anchor != 0
            and side != panel.open_side
            and depth * len(near) > 2 * bits
            and depth > bits / 8
        )
        move = move and isinstance(anchor, Fraction)
        factors = self._moved_to(anchor) if move and isinstance(anchor, Fraction) else self.factors
        extra = 0 if move else self._first_extra(panel, side, depth, may_cancel)
        while True:
            with working(bits + extra):
                offsets = panel.offsets(side, near)
                x = offsets + ball_of(anchor) if anchor != 0 else offsets
                values = self._product(factors, offsets if move else x, panel)
            self.evaluations += 2 * len(x) if self.coarse else len(x)
            terms = weights * values
            value = terms.sum()
            size = magnitude(np.abs(terms).sum()) if value.is_finite() else Magnitude.INFINITE
            noise = uncertainty(value)
            missing = (
                noise.bits_above(max(size, floor)) + bits - Raising.PANEL_LOSS_BITS
                if noise > two_to(-Approach.ABSURD)
                else 0.0
            )
            if self._each_right and size.is_finite:
                missing = bits - Raising.PANEL_LOSS_BITS - min(term.rel_accuracy_bits() for term in terms)
            exhausted = extra >= self.most_extra() or (extra > 4 * max(depth, bits) and not size.is_finite)
            if missing <= 0 or exhausted or self.coarse or not self.formulas:
                break
            enough = (
                extra + missing + Raising.PANEL_LOSS_BITS
                if missing < bits / 2
                else 2 * extra + max(bits, min(depth, 8 * bits))
            )
            extra = math.ceil(min(enough, self.most_extra()))
        if self.coarse and size.is_finite:
            self._largest = max(self._largest, size)
            radii = objects(term.rad() for term in terms)
            noise = min(noise, magnitude(3 * radii.dot(radii).sqrt()))  # independent roundings
        return Samples(x, terms, value.mid(), size, max(noise, size >> (bits - Raising.PANEL_LOSS_BITS / 2)))

    def values(self, panel: Panel, x: Array) -> Array:
        """At the working precision."""
        self.evaluations += len(x)
        return self._product(self.factors, x, panel)

    def has_infinite_mass(self, panel: Panel, side: int) -> bool:
        """Whether formulas, however small, are no smaller than 1 / distance extremely close to an end."""
        anchor = panel.anchor(side)
        if not self.is_text or panel.edges[side].exponent != 0:
            return False
        is_free = side == panel.open_side or isinstance(anchor, Fraction)
        depth = Approach.DIVERGENCE if is_free else Approach.COSTLY_DIVERGENCE
        near = objects(arb((1, -k * depth)) for k in (1, 2))
        with working(current_bits() + (0 if is_free else 2 * depth + math.ceil(panel.narrowness))):
            if isinstance(anchor, Fraction) and side != panel.open_side:
                values = self._product(self._moved_to(anchor), panel.offsets(side, near), panel)
            else:
                values = self._product(self.factors, panel.offsets(side, near) + ball_of(anchor), panel)
        first, second = values * panel.jacobian(side, near) * near
        self.evaluations += 2
        return bool(abs(second / first) > 1 - arb((1, -current_bits() // 2)))

    def _first_extra(self, panel: Panel, side: int, depth: float, may_cancel: bool) -> int:
        is_free = side == panel.open_side or (panel.anchor(side) == 0 and depth > current_bits() / 8)
        extra = 0.0 if is_free else panel.narrowness + depth
        if self.has_routines:
            # Nothing shows what cancels inside a callable, so allow for (1 - cos x) / x^2.
            nearness = depth + panel.narrowness + max(0.0, -magnitude(panel.width()).log2)
            extra += min(2 * nearness, 3 * current_bits() if may_cancel else GUARD_BITS)
        return math.ceil(extra) if extra > Raising.PANEL_LOSS_BITS or self.has_routines else 0

    def _moved_to(self, anchor: Fraction) -> list[Function]:
        if anchor not in self._moved:
            formulas = [f for f in self.factors if isinstance(f, Formula)]
            self._moved[anchor] = [replace(f, node=recentred(f.node, anchor)) for f in formulas]
        return self._moved[anchor]

    def _product(self, factors: Sequence[Function], x: Array, panel: Panel) -> Array:
        def values(factor: Function) -> Array:
            if factor in self.coarse:
                return blurred_values(factor, x, panel)
            return factor.balls(x)

        product: Array = reduce(operator.mul, map(values, factors))
        return self._without_far_overflow(product, x) if self.coarse else product

    def _without_far_overflow(self, values: Array, x: Array) -> Array:
        """Doubles overflow far out, as in cosh(x) exp(-x^2). That is harmless once the values have died."""
        failed = undefined(values)
        if failed is None or failed.all():
            return values
        reach, sizes = magnitudes(x), magnitudes(values)
        last = reach.where(~failed).log2.argmax()
        largest = max(self._largest, sizes[~failed].largest())
        has_died = magnitude(values[last]) * magnitude(x[last]) ** 2 < largest >> Coarse.NEGLIGIBLE_BITS
        if has_died and (reach[failed] > magnitude(x[last])).all():
            values[failed] = arb(0)
        return values
