"""Values of a callable that works in doubles, as balls that are as wide as its rounding."""

import cmath
import math

import numpy as np
from flint import arb

from mpquad.arithmetic.precision import FLOAT_BITS
from mpquad.arithmetic.scalars import NAN, as_balls, objects, to_ball, to_mpmath
from mpquad.arithmetic.types import Array
from mpquad.formulas.constants import ball_of
from mpquad.inputs.functions import Function
from mpquad.inputs.routines import Routine
from mpquad.meshes.panels import Panel
from mpquad.tuning import Coarse

ROUNDING = 2.0 ** (1 - FLOAT_BITS)
_SLOPE_STEPS, _SLOPE_ROOM = (-61, 37), 2.0**28  # in units of the last place; uneven, so that roundings show
_HOLE_WIDTHS = 2.0**-40, 2.0**-24


def blurred_values(routine: Function, x: Array, panel: Panel) -> Array:
    """The width is the callable's change from one double to the next."""
    left, right = (
        edge.point if isinstance(edge.point, float) else float(ball_of(edge.point)) for edge in panel.edges
    )
    low = max(math.nextafter(left, math.inf), left + Coarse.SMALLEST)
    high = min(math.nextafter(right, -math.inf), right - Coarse.SMALLEST)
    wanted = x.astype(float)
    points = np.minimum(np.maximum(wanted, low), high)
    with np.errstate(all="ignore"):
        is_left = points - low < high - points
        neighbours = np.nextafter(points, np.where(is_left, np.inf, -np.inf))
        values, moved = routine.doubles(np.concatenate([points, neighbours])).reshape(2, -1)
        least = np.abs(values) * ROUNDING
        change = np.abs(moved - values)
        radii = np.where(np.isfinite(change), change, 0) + least
        if values.dtype == float and (radii <= Coarse.BLURRED * least).all() and np.isfinite(radii.sum()):
            radii[points != wanted] *= Coarse.CLAMPED_DOUBT
            return objects(map(arb, values.tolist(), radii.tolist()))  # nothing is left to mend
        is_free = np.minimum(points - low, high - points) > _SLOPE_ROOM * np.spacing(np.abs(points))
        _correct(
            routine, x, points, values, radii, np.flatnonzero(is_free & (radii > Coarse.BLURRED * least))
        )
        _fill_holes(routine, points, np.where(is_left, left, right), values, radii)
        radii = np.where(points == wanted, radii, Coarse.CLAMPED_DOUBT * radii)
        gaps = np.where(is_left, points - low, high - points)
        is_near = np.where(is_left, panel.left.is_given, panel.right.is_given) & (
            gaps < Coarse.NEAR_END * float(panel.width())
        )
        if isinstance(routine, Routine) and math.isfinite(right - left):
            _sharpen(routine, x, values, radii, np.flatnonzero(is_near & (radii > Coarse.BLURRED * least)))
    pairs = zip(values.tolist(), radii.tolist())
    return objects(
        to_ball(value) + arb(0, radius) if math.isfinite(radius) else NAN for value, radius in pairs
    )


def _correct(routine: Function, x: Array, points: Array, values: Array, radii: Array, chosen: Array) -> None:
    """Where the rounding of x alone blurs a value, as far from the origin, the slope makes up for it."""
    if not len(chosen):
        return
    at, own, (back, on) = points[chosen], values[chosen], _SLOPE_STEPS
    unit = np.spacing(np.abs(at))
    before, after = np.split(routine.doubles(np.concatenate([at + back * unit, at + on * unit])), 2)
    change = (after - before) / (on - back)
    noise = 2 * np.abs(after - on * change - own) + 2 * np.abs(own) * ROUNDING
    better = noise < radii[chosen]
    values[chosen[better]] += (change * (x[chosen] - as_balls(at)).astype(float) / unit)[better]
    radii[chosen[better]] = noise[better]


def _fill_holes(routine: Function, points: Array, ends: Array, values: Array, radii: Array) -> None:
    """Next to a removable 0/0, as in x / (exp(x) - 1), doubles have no value. One further in serves."""
    for k in np.flatnonzero(~np.isfinite(values) & (np.abs(points - ends) < _HOLE_WIDTHS[0])):
        near, far = routine.doubles(ends[k] + np.sign(points[k] - ends[k]) * np.array(_HOLE_WIDTHS))
        if abs(near - far) <= max(abs(far), 1) / 1000:
            values[k], radii[k] = far, abs(near - far)


def _sharpen(routine: Routine, x: Array, values: Array, radii: Array, chosen: Array) -> None:
    """Given an mpf, math.sqrt(1 - x) rounds after the subtraction, and so is right next to 1."""
    for k in chosen:
        try:
            value = complex(routine.function(to_mpmath(x[k])))
        except Exception:  # it takes doubles alone, or rounds its argument onto the end
            return
        # The same value as before means that the argument was rounded all the same.
        if cmath.isfinite(value) and value != values[k] and (np.iscomplexobj(values) or not value.imag):
            values[k], radii[k] = value if np.iscomplexobj(values) else value.real, 2 * ROUNDING * abs(value)
