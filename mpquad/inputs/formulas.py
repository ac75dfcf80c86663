"""Functions given as trees. Ball arithmetic shows what cancels in them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpquad.arithmetic.precision import FLOAT_BITS, GUARD_BITS, current_bits, working
from mpquad.arithmetic.scalars import (
    Array,
    magnitude,
    uncertainty,
)
from mpquad.inputs.evaluation import in_balls, in_doubles
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.tree import Node

_SPOT_CHECKS = 4
# How much of the guard an evaluation may use up before it is repeated with more bits.
_TOLERATED_LOSS_BITS = 12
_MOST_EXTRA_BITS = 8192


@dataclass(frozen=True)
class Formula(Function):
    node: Node
    role: str
    label: str

    @property
    def expression(self) -> Node:
        return self.node

    def balls(self, *points: Array) -> Array:
        return _spread(in_balls(self.node, dict(zip("xy", points))), points, object)

    def accurate_balls(self, *points: Array) -> Array:
        bits, extra = current_bits(), 0
        values = self.balls(*points)
        while not _sharp(values, bits - _TOLERATED_LOSS_BITS) and extra < _MOST_EXTRA_BITS:
            finite = [magnitude(v) for v in values.flat if v.is_finite() and not v.contains(0)]
            allowed = max(finite, default=-math.inf) - bits + _TOLERATED_LOSS_BITS
            blurred = np.array([uncertainty(v) > allowed for v in values.flat]).reshape(values.shape)
            if not blurred.any():
                break
            extra = 4 * extra or 128
            with working(bits + extra):
                values[blurred] = self.balls(*(axis[blurred] for axis in np.broadcast_arrays(*points)))
        return values

    def doubles(self, *points: Array) -> Array:
        with working(FLOAT_BITS + GUARD_BITS), np.errstate(all="ignore"):
            try:
                values = _spread(in_doubles(self.node, dict(zip("xy", points))), points, None)
            except TypeError:  # NumPy lacks some functions of a complex argument
                return super().doubles(*points)
            axes = np.broadcast_arrays(*points)
            failed = undefined(values)
            if failed is not None:  # an overflow on the way, or a complex value
                mended = super().doubles(*(axis[failed] for axis in axes))
                values = values.astype(np.result_type(values, mended), copy=False)
                values[failed] = mended
            return super().doubles(*points) if self._cancels(values, axes) else values

    def _cancels(self, values: Array, axes: Any) -> bool:
        """Compare a few values with ball arithmetic, to notice a formula that doubles ruin."""
        if values.size == 0:
            return False
        spots = np.linspace(0, values.size - 1, _SPOT_CHECKS).astype(int)
        right = super().doubles(*(axis.flat[spots] for axis in axes))
        error = np.abs(values.flat[spots] - right).max()
        tolerated = 2.0 ** (_TOLERATED_LOSS_BITS / 2 - FLOAT_BITS)
        return bool(error > tolerated * np.abs(right).max() and error > tolerated * np.abs(values).max())


def _sharp(values: Array, bits: int) -> bool:
    """A quick sufficient test: the radii together are small beside a few of the values."""
    if values.size == 0:
        return True
    size = max(map(magnitude, values.flat[:: max(1, values.size // 7)]))
    return uncertainty(values.sum()) <= size - bits + math.log2(values.size)


def _spread(values: Array, points: tuple[Array, ...], dtype: Any) -> Array:
    shape = np.broadcast_shapes(*(axis.shape for axis in points))
    values = np.asarray(values, dtype=dtype)
    if values.shape == shape and not any(values is axis for axis in points):
        return values
    return np.broadcast_to(values, shape).copy()
