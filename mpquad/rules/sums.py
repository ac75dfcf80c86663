"""Weighted sums of a function's values, right to the last digit whatever cancels in them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import gmpy2
import numpy as np
from flint import arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes, uncertainty
from mpquad.arithmetic.precision import FLOAT_BITS, Precision
from mpquad.arithmetic.scalars import as_balls, as_doubles, brief, objects, real_ball, to_ball
from mpquad.arithmetic.systems import Balls, Doubles, System
from mpquad.arithmetic.types import Array, Ball, RealScalar
from mpquad.errors import EvaluationError, InputError, PrecisionError
from mpquad.formulas.functions.library import JUMPS
from mpquad.formulas.values.constants import End, mpfr_of, show
from mpquad.inputs.functions import Function, undefined
from mpquad.rules.construction import Points
from mpquad.rules.recipe import Recipe
from mpquad.tuning import GUARD_BITS, Coarse, Raising, Ties


@dataclass(frozen=True)
class Sums:
    values: Array
    weights: Array
    value: Ball
    """Its radius bounds the rounding errors."""


def checked_values(
    function: Function,
    system: System,
    support: tuple[End, End] | None,
    *points: Array,
    values: Array | None = None,
    is_finite: bool = False,
) -> Array:
    """A function's values at nodes; a failure outside the support is explained as such."""
    values = function.attempt(system, *points) if values is None else values
    failed = None if is_finite else undefined(values)
    if failed is None and (support is None or values.dtype == float):
        return values
    outside = [_outside(axis, support) for axis in points]
    exterior = reduce(np.logical_or, outside) if any(axis.any() for axis in outside) else None
    if failed is None and exterior is not None:
        is_complex = system.complex_entries(values)
        if is_complex.any() and not is_complex[~exterior].any():
            failed = is_complex
    if failed is None:
        return values
    blameless = failed if exterior is None else failed & ~exterior
    index = tuple(np.argwhere(blameless if blameless.any() else failed)[0])
    point = [axis[index] for axis in np.broadcast_arrays(*points)]
    if blameless.any() or support is None:
        raise function.failure(*point)
    node = next(value for value, axis in zip(point, outside) if axis[index])
    raise EvaluationError(
        f"{function.role} has no finite real value at the node {brief(node, 12)}, which lies outside the "
        f"support [{show(support[0])}, {show(support[1])}]: this rule is not internal; "
        "use gauss, or another rule whose is_internal is true"
    )


def _outside(nodes: Array, support: tuple[End, End] | None) -> Array:
    if support is None or nodes.size == 0:
        return np.zeros(nodes.shape, dtype=bool)
    left, right = map(float, support) if nodes.dtype != object else map(_end_ball, support)
    return ((nodes < left) | (nodes > right)).astype(bool)


def _end_ball(end: End) -> arb:
    return arb(end) if isinstance(end, float) else blurred(mpfr_of(end), gmpy2.get_context().precision - 4)


def blurred(value: RealScalar, bits: int) -> arb:
    """A ball around a rounded number. One with few bits is exact, as a node on an end often is."""
    if isinstance(value, arb):
        return value
    ball = real_ball(value)
    return ball if ball.bits() < bits // 2 else ball * arb(1, (1, -bits))


def weighted_sum(
    function: Function,
    points_at: Callable[[int | None], Points],
    support: tuple[End, End] | None,
    precision: Precision,
) -> Sums:
    """Sum over the points that ``points_at`` gives for a number of bits, or for None (doubles)."""
    # Doubles cannot tell on which side of a jump a node lies.
    has_jumps = function.expression and any(node.op in JUMPS for node in function.expression.walk())
    if precision.is_float and not has_jumps and (sums := _float_sum(function, points_at, support)):
        return sums
    bits, cancelled = precision.rule_bits, 0
    while True:
        points, system = points_at(bits), Balls(bits)
        with system.active():
            nodes = objects(blurred(node, bits) for node in points.nodes)
            weights = as_balls(points.weights)
            exhausted = bits >= precision.working_bits + Ties.SUM_BITS
            # What has cancelled so far is needed on top of the digits.
            function = function.examined(precision.bits + cancelled, nodes)
            values = function.tied_balls(arb((1, -Ties.SUM_BITS if exhausted else -2 * bits)), nodes)
            if undefined(values) is None or exhausted or function.expression is None:
                values = checked_values(function, system, support, nodes, values=values)
                terms = weights * values
                noise = magnitudes(terms).total() >> (bits - Raising.SUM_LOSS_BITS)
                value = terms.sum() + arb(0, noise.ball())
                missing = uncertainty(value).bits_above(magnitude(value)) + precision.bits + 2
                if value.is_zero() or missing <= 0 or not function.inherited.is_zero:
                    return Sums(values, weights, value)
                if exhausted and value.contains(0):
                    return Sums(values, weights, _zero(function, value, terms))
                if bits > precision.working_bits + Raising.MOST_FORMULA_BITS:
                    raise function.unresolved(
                        max(zip(nodes, terms), key=lambda pair: uncertainty(pair[1]))[0]
                    )
                if not value.contains(0):
                    cancelled = math.ceil(magnitudes(terms).total().bits_above(magnitude(value))) + 8
                    bits += math.ceil(missing) + GUARD_BITS
                    continue
        bits = min(3 * bits, precision.working_bits + Ties.SUM_BITS)


def over_density(recipe: Recipe, precision: Precision) -> Array:
    """Balls of the weights over the density, which may change quickly with the nodes' last digits."""
    measure, bits = recipe.measure, max(precision.bits, FLOAT_BITS) + GUARD_BITS
    if measure.density is None:
        raise InputError(f"plain weights need a density, and {measure!r} has none that is known")
    if not recipe.is_inside():
        raise InputError("plain weights need the density, which is 0 at a node outside the support")
    function = measure.density.function
    while True:
        points = recipe.points(bits)
        with Balls(bits).active():
            nodes = objects(blurred(node, bits) for node in points.nodes)
            coarse = measure.density.is_coarse
            density = as_balls(function.doubles(as_doubles(nodes))) if coarse else function.balls(nodes)
            values = as_balls(points.weights) / (objects(value.real for value in density) * measure.factor())
        vague = [k for k, value in enumerate(values) if value.rel_accuracy_bits() < precision.bits + 4]
        if not vague:
            return np.asarray(values)
        if bits > precision.bits + Ties.SUM_BITS:
            node = brief(nodes[vague[0]], 12)
            raise EvaluationError(
                f"the density is 0 or infinite at the node {node}, which has no plain weight"
            )
        bits *= 2


def _zero(function: Function, value: Ball, terms: Array) -> arb:
    if uncertainty(value) > max(magnitudes(terms).largest(), Magnitude.ONE) >> Ties.SUM_BITS / 2:
        raise PrecisionError(
            f"{function.role} cannot be evaluated at the nodes, even with {Ties.SUM_BITS} more bits"
        )
    return arb(0, value.rad())


def _underflows_harmlessly(points: Points, values: Array) -> bool:
    if points.logs is None:
        return False
    terms = (points.logs + np.log(np.abs(values))) / math.log(2)
    lost = terms[points.weights < Coarse.SMALLEST].max()
    return bool(lost < terms.max() - Coarse.NEGLIGIBLE_BITS and terms.max() > math.log2(Coarse.SMALLEST))


def _float_sum(
    function: Function, points_at: Callable[[int | None], Points], support: tuple[End, End] | None
) -> Sums | None:
    """None where doubles will not do and the function can be evaluated with more digits."""
    system, points = Doubles(), points_at(None)
    with system.active():
        nodes, weights = points.nodes, points.weights
        values = function.doubles(nodes)
        if weights.min() < Coarse.SMALLEST and not _underflows_harmlessly(points, values):
            # Far out, weights underflow and the function may overflow; their product decides.
            weights = as_balls(points_at(FLOAT_BITS + 2).weights)
            lost = ~np.isfinite(values) & (points.weights < Coarse.SMALLEST)
            sizes = (magnitudes(weights) * magnitudes(values)).where(~lost)
            beside_lost = np.convolve(lost, [1, 0, 1], "same").astype(bool) & ~lost
            if not lost.all() and (sizes[beside_lost] < sizes.largest() >> (FLOAT_BITS + 4)).all():
                values = np.where(lost, 0, values)
        if function.takes_any_precision and undefined(values) is not None:
            return None
        values = checked_values(function, system, support, nodes, values=values)
        if weights.dtype == object:
            values = as_balls(values)
        terms = weights * values
        size = np.abs(terms).sum()
        if weights.dtype != object and not math.isfinite(size):
            raise PrecisionError(f"the sum of {function.role} overflows float64; give dps a number of digits")
        value = to_ball(terms.sum())
        if function.takes_any_precision and magnitude(value) < magnitude(size) >> Raising.SUM_LOSS_BITS:
            return None
        return Sums(values, weights, value + arb(0, (magnitude(size) >> FLOAT_BITS).ball()))
