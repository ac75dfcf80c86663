"""A function as the Gauss rules of a matrix see it: at nodes that rounding has blurred, and at its breaks."""

import sys
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np
from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, two_to
from mpquad.arithmetic.precision import FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import NAN, as_balls, as_doubles, midpoints, objects
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import EvaluationError, PrecisionError, quoted
from mpquad.formulas.bounds.zeros import distinct
from mpquad.formulas.values.constants import Finite, ball_of, compare
from mpquad.formulas.values.evaluation import is_real
from mpquad.integrals.spectral.attempt import Goal
from mpquad.krylov.matrix import Interval, with_width
from mpquad.meshes.covers.outline import outline
from mpquad.meshes.panels import Edge
from mpquad.tuning import GUARD_BITS, Forms


class Integrand:
    def __init__(self, goal: Goal, interval: Interval) -> None:
        self._function, self.interval, self.budget, self.evaluations = goal.function, interval, goal.budget, 0
        self._in_doubles, self._wanted_bits, self._examined_bits = (
            goal.has_coarse_function,
            goal.precision.bits,
            0,
        )
        self._zeros = [x for x in goal.zeros if compare(interval[0], x) <= 0 <= compare(interval[1], x)]
        self.is_text = goal.function.expression is not None
        self._known: dict[tuple[Finite, int], Ball] = {}

    @property
    def is_spent(self) -> bool:
        return self.evaluations > self.budget

    def is_real(self, values: Array) -> bool:
        """Whether it is real off its cuts. A callable shows that by the type of some values."""
        node = self._function.expression
        return is_real(node) if node else any(isinstance(value, arb) for value in values)

    @cached_property
    def _outline(self) -> list[Edge]:
        (low, high), node = with_width(self.interval), self._function.expression
        margin = (high - low) / 2**GUARD_BITS  # so that a break at an end is inside
        return outline(node, [Edge(low - margin), Edge(high + margin)])[1:-1] if node else []

    @cached_property
    def cuts(self) -> list[Finite]:
        """Between two of them, text has no narrow feature."""
        (low, high), points = self.interval, (cast(Finite, edge.point) for edge in self._outline)
        inner = [point for point in points if compare(low, point) < 0 < compare(high, point)]
        return [low, *inner, high] if inner else []

    @cached_property
    def breaks(self) -> list[Finite]:
        return distinct(
            [*self._zeros, *(cast(Finite, edge.point) for edge in self._outline if edge.is_suspect)]
        )

    @cached_property
    def samples(self) -> tuple[Array, Magnitudes]:
        """Points all over the interval, and the size of f there. It is 0 where f has no value."""
        near = 4.0 ** -np.arange(3, 3 + Forms.SAMPLES_AT_AN_END)
        even = (np.arange(Forms.SAMPLES) + 0.4142) / Forms.SAMPLES  # none of them is a simple number
        low, high = map(ball_of, with_width(self.interval))
        points = midpoints(low + (high - low) * as_balls(np.concatenate([near, even, 1 - near])))
        values = self._values(points)
        return points, Magnitudes.of(map(self._size, values))

    def _size(self, value: Ball) -> Magnitude:
        if value.is_finite():
            return magnitude(value)
        has_overflown = self._in_doubles and not value.real.mid().is_nan()
        return two_to(sys.float_info.max_exp) if has_overflown else Magnitude.ZERO

    def around(self, centres: Array, radius: arb, bits: int) -> Array:
        """Balls that hold its values on both sides, at unequal distances so that an even pole shows."""
        below, above = centres - radius, centres + 1.5 * radius
        if self._in_doubles:  # points that round to one double would hide what that rounding costs
            below = as_balls(np.nextafter(as_doubles(below), -np.inf))
            above = as_balls(np.nextafter(as_doubles(above), np.inf))
        elif self._examined_bits < bits:
            self._function = self._function.examined(min(bits, self._wanted_bits), above)
            self._examined_bits = bits
        sides = [self._values(below), self._values(above)]
        for points, values, end, side in zip((below, above), sides, self.interval, (-1, 1)):
            for k, point in enumerate(points):  # rounding may have taken a node out of f's domain
                if not values[k].is_finite() and side * (point - ball_of(end)) > 0:
                    values[k] = self.at(end)
        return objects(map(_hull, *sides))

    def at(self, point: Finite) -> Ball:
        """Not finite if it has no value."""
        if point in self._zeros:
            return arb(0)
        if (key := (point, current_bits())) not in self._known:
            self._known[key] = NAN
            with suppress(PrecisionError):
                x = objects([ball_of(point)])
                values = self._function.accurate_balls(x) if self._function.expression else self._values(x)
                self._known[key] = values[0]
        return self._known[key]

    def jump(self, point: Finite) -> Magnitude:
        """How much it changes within the working precision of the point."""
        *others, above = self._beside(point)
        known = (own for own in (*others, self.at(point)) if own.is_finite())
        return max((magnitude(own - above) for own in known), default=Magnitude.INFINITE)

    def has_pole(self, point: Finite) -> bool:
        """Whether it has no value at the point, and grows towards it."""
        _, farther, above = self._beside(point)
        return not self.at(point).is_finite() and magnitude(above) > magnitude(farther) << 2.0**-20

    def _beside(self, point: Finite) -> Array:
        reach = ball_of(max(map(abs, self.interval)) or Fraction(1))
        step = reach * arb((1, GUARD_BITS // 2 - current_bits()))
        return self._values(ball_of(point) + step * objects([-1, 1000, 1]))

    def singular(self, reason: str) -> EvaluationError:
        name = f"{self._function.role} {quoted(self._function.label)}"
        return EvaluationError(f"{name} is singular on the spectrum: it {reason}")

    def _values(self, points: Array) -> Array:
        self.evaluations += len(points)
        if not self._in_doubles:
            return self._function.accurate_balls(midpoints(points))
        values = as_balls(self._function.doubles(as_doubles(points)))
        return objects(
            value * arb(1, (1, 1 - FLOAT_BITS)) if value.is_finite() else value for value in values
        )


def _hull(one: Ball, other: Ball) -> Ball:
    if isinstance(one, arb) and isinstance(other, arb):
        return one.union(other)
    return acb(one).union(acb(other))
