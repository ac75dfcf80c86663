"""A function as the Gauss rules of a matrix see it: at nodes that rounding has blurred, and at its breaks."""

from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np
from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.precision import FLOAT_BITS, Precision, current_bits
from mpquad.arithmetic.scalars import as_balls, as_doubles, midpoints, objects
from mpquad.arithmetic.systems import Balls
from mpquad.arithmetic.types import Array, Ball
from mpquad.errors import EvaluationError, quoted
from mpquad.formulas.values.constants import Finite, ball_of, compare
from mpquad.formulas.values.evaluation import is_real
from mpquad.inputs.functions import Function
from mpquad.krylov.matrix import Interval
from mpquad.meshes.covers.outline import outline
from mpquad.meshes.panels import Edge
from mpquad.tuning import GUARD_BITS


class Integrand:
    def __init__(
        self, function: Function, interval: Interval | None, precision: Precision, budget: int
    ) -> None:
        self._function, self.interval, self.budget, self.evaluations = function, interval, budget, 0
        self._in_doubles = precision.is_float and not function.takes_any_precision
        self._wanted_bits, self._examined_bits = precision.bits, 0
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
        node = self._function.expression
        if not (node and self.interval):
            return []
        low, high = self.interval
        margin = (high - low) / 2**GUARD_BITS if high > low else 1  # so that a break at an end is inside
        return outline(node, [Edge(low - margin), Edge(high + margin)])[1:-1]

    @property
    def cuts(self) -> list[Finite]:
        """Between two of them, text has no narrow feature."""
        low, high = self.interval or (Fraction(0), Fraction(0))
        points = (cast(Finite, edge.point) for edge in self._outline)
        inner = [point for point in points if compare(low, point) < 0 < compare(high, point)]
        return [low, *inner, high] if inner else []

    @property
    def breaks(self) -> list[Finite]:
        return [cast(Finite, edge.point) for edge in self._outline if edge.is_suspect]

    def between(self, below: Array, above: Array, bits: int) -> Array:
        """Balls that hold the values at both points."""
        if self._in_doubles:  # points that round to one double would hide what that rounding costs
            below, above = (
                as_balls(np.nextafter(as_doubles(x), side * np.inf)) for x, side in ((below, -1), (above, 1))
            )
        elif self._examined_bits < bits:
            self._function = self._function.examined(min(bits, self._wanted_bits), above)
            self._examined_bits = bits
        sides = [self._values(below), self._values(above)]
        for points, values, end, side in zip((below, above), sides, self.interval or (), (-1, 1)):
            for k, point in enumerate(points):  # rounding may have taken a node out of f's domain
                if not values[k].is_finite() and side * (point - ball_of(end)) > 0:
                    values[k] = self.at(end)
        return objects(map(_hull, *sides))

    def at(self, point: Finite) -> Ball:
        """Not finite if it has no value."""
        if (key := (point, current_bits())) not in self._known:
            self._known[key] = (
                self._function.exactly(Balls(current_bits()), objects([point]))[0]
                if self._function.expression
                else self._values(objects([ball_of(point)]))[0]
            )
        return self._known[key]

    def jump(self, point: Finite) -> Magnitude:
        """How much text changes within the working precision of the point."""
        assert self.interval
        x, reach = ball_of(point), ball_of(max(map(abs, self.interval)) or Fraction(1))
        step = reach * arb((1, GUARD_BITS // 2 - current_bits()))
        below, above = self._values(objects([x - step, x + step]))
        own = self.at(point)
        return max(magnitude(above - below), magnitude(own - above) if own.is_finite() else Magnitude.ZERO)

    def singular(self, reason: str) -> EvaluationError:
        name = f"{self._function.role} {quoted(self._function.label)}"
        return EvaluationError(f"{name} is singular on the spectrum: it {reason}")

    def _values(self, points: Array) -> Array:
        self.evaluations += len(points)
        if not self._in_doubles:
            return self._function.accurate_balls(midpoints(points))
        with np.errstate(all="ignore"):
            values = as_balls(self._function.doubles(as_doubles(points)))
        return np.asarray(values * arb(1, (1, 1 - FLOAT_BITS)))


def _hull(one: Ball, other: Ball) -> Ball:
    if isinstance(one, arb) and isinstance(other, arb):
        return one.union(other)
    return acb(one).union(acb(other))
