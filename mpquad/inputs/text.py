"""Functions given as trees. Ball arithmetic shows what cancels in them."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, ROUGH_BITS, current_bits, working
from mpquad.arithmetic.scalars import NAN, as_balls, as_doubles
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.formulas.tree import Node
from mpquad.formulas.values.evaluation import Values, in_balls, in_doubles
from mpquad.formulas.values.removable import removable_value
from mpquad.inputs.functions import Function, enclosures, undefined
from mpquad.inputs.spreading import is_spread, spread
from mpquad.tuning import Raising, Spreading, Ties


@dataclass(frozen=True)
class Formula(Function):
    node: Node
    role: str
    label: str
    names: Sequence[str] = field(default="xyf", kw_only=True)
    """Of its arguments. A nonlinear system has one for each unknown."""

    @property
    def expression(self) -> Node:
        return self.node

    def stored(self) -> tuple[object, ...]:
        return "formula", self.role, self.label, self.node.stored()

    def balls(self, *points: Array) -> Array:
        if is_spread(points, Spreading.LEAST_TEXT_VALUES):
            return spread(self.balls, points)
        return _spread(in_balls(self.node, dict(zip(self.names, points)), is_inside=True), points, object)

    def tied_balls(self, tie: arb, *points: Array) -> Array:
        return _spread(
            in_balls(self.node, dict(zip(self.names, points)), tie, is_inside=True), points, object
        )

    def accurate_balls(self, *points: Array) -> Array:
        return self.sharpened(self.balls(*points), *points)

    def exactly(self, system: System, *points: Array) -> Array:
        """Each value is right relatively. What stays within rounding of 0, or of a jump, is on it."""
        bits = system.bits + (4 if system.is_float else -Raising.FORMULA_LOSS_BITS)
        with working(system.ball_bits):
            values = self.balls(*map(enclosures, points))
        axes = np.broadcast_arrays(*points)
        for extra, tie in ((bits, arb(0)), (Ties.CONSTANT_BITS, arb((1, -bits)))):
            blurred = np.array([value.rel_accuracy_bits() < bits for value in values.flat], bool)
            if (blurred := blurred.reshape(values.shape)).any():
                with working(system.ball_bits + extra):
                    values[blurred] = self.tied_balls(tie, *(enclosures(axis[blurred]) for axis in axes))
        for index, value in np.ndenumerate(values):
            if value.is_finite() and value.rel_accuracy_bits() < bits:
                values[index] = arb(0) if uncertainty(value) < two_to(-4 * bits) else NAN
            elif not value.is_finite() and len(axes) == 1:
                values[index] = removable_value(self.node, axes[0].item(index), bits)
        return as_doubles(values) if system.is_float else values

    def sharpened(self, values: Array, *points: Array) -> Array:
        """With those that are blurred computed again."""
        bits, extra = current_bits() - Raising.FORMULA_LOSS_BITS, 0
        if _sharp(values, bits):
            return values
        axes = np.broadcast_arrays(*points)
        while True:
            known = (abs(v).mid() for v in values.flat if v.rel_accuracy_bits() > 1)
            allowed = magnitude(max(known, default=0)) >> bits
            limit = allowed.ball()
            blurred = np.array([not (v.is_finite() and v.rad() <= limit) for v in values.flat]).reshape(
                values.shape
            )
            if not blurred.any():
                return values
            if extra >= Raising.MOST_FORMULA_BITS:
                break
            extra = 4 * extra or 128
            with working(bits + extra):
                tie = arb((1, -bits)) if extra >= Raising.MOST_FORMULA_BITS else arb(0)
                values[blurred] = self.tied_balls(tie, *(axis[blurred] for axis in axes))
        # What is left is a zero, or as blurred as its point; or it has no value; or FLINT cannot get at it.
        for value, *point in zip(values[blurred], *(axis[blurred] for axis in axes)):
            doubt = max(allowed << bits / 2, two_to(-bits))
            if value.is_finite() and uncertainty(value) > doubt:
                raise self.unresolved(*point)
        return values

    def doubles(self, *points: Array) -> Array:
        if self.node.op == "num" and abs(self.node.value.numerator) < sys.float_info.max:
            return np.full(np.broadcast(*points).shape, float(self.node.value))
        with working(ROUGH_BITS):
            try:
                values = _spread(in_doubles(self.node, dict(zip(self.names, points))), points, None)
            except TypeError:  # NumPy lacks some functions of a complex argument
                return super().doubles(*points)
            axes = np.broadcast_arrays(*points)
            failed = undefined(values)
            if failed is not None:  # an overflow on the way, or a complex value
                mended = super().doubles(*(axis[failed] for axis in axes))
                values = values.astype(np.result_type(values, mended), copy=False)
                values[failed] = mended
            if not self._cancels(values, axes):
                return values
            with suppress(TypeError):  # the hardware may have more bits, which cost far less than balls
                wide = {name: axis.astype(np.longdouble) for name, axis in zip(self.names, points)}
                values = _spread(in_doubles(self.node, wide), points, None).astype(values.dtype)
                if undefined(values) is None and not self._cancels(values, axes):
                    return values
            return super().doubles(*points)

    def _cancels(self, values: Array, axes: Sequence[Array]) -> bool:
        """Compare a few values with ball arithmetic, to notice a formula that doubles ruin."""
        if values.size == 0 or self.node.op in ("num", "var"):
            return False
        last = Raising.SPOT_CHECKS - 1
        spots = [k * (values.size - 1) // last for k in range(last + 1)]
        own, points = values.flat[spots], [axis.flat[spots] for axis in axes]
        tolerated = 2.0 ** (Raising.FORMULA_LOSS_BITS / 2 - FLOAT_BITS)
        # Usually the first balls show that all is well, and need no sharpening.
        balls = np.asarray(
            in_balls(self.node, {name: as_balls(axis) for name, axis in zip(self.names, points)})
        )
        allowed = tolerated * float(np.abs(own).max())
        if all(abs(ball - value) <= allowed for ball, value in zip(balls.flat, as_balls(own))):
            return False
        right = super().doubles(*points)
        error = np.abs(own - right).max()
        return bool(error > tolerated * np.abs(right).max() and error > tolerated * np.abs(values).max())


def _sharp(values: Array, bits: int) -> bool:
    """A quick sufficient test: radii are small beside their values; or on average, beside a large one."""
    if min([value.rel_accuracy_bits() for value in values.ravel().tolist()], default=bits) >= bits:
        return True
    with working(current_bits() + values.size.bit_length()):  # so that the sum adds no radius of its own
        total = values.sum()
    some = [total / values.size, *values.flat[:: max(1, values.size // 7)]]
    size = max(magnitude(value.abs_lower()) if value.is_finite() else Magnitude.ZERO for value in some)
    return uncertainty(total) <= size * magnitude(values.size) >> bits


def _spread(values: Values, points: tuple[Array, ...], dtype: type | None) -> Array:
    shape = np.broadcast(*points).shape if points else ()
    values = np.asarray(values, dtype=dtype)
    if values.shape == shape and not any(values is axis for axis in points):
        return values
    return np.broadcast_to(values, shape).copy()
