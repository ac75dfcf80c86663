"""Nodes and weights of any Jacobi matrix, by Newton's method on its recurrence: O(n^2).

The same code runs on arrays of gmpy2 floats and on arrays of the hardware's extended floats.
"""

import math
from dataclasses import dataclass
from typing import cast

import gmpy2
import numpy as np

from mpquad import progress
from mpquad.arithmetic.magnitudes import Magnitude, magnitude, two_to
from mpquad.arithmetic.precision import FLOAT_BITS, current_bits, working
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array, Numbers
from mpquad.tuning import Construction

_IMAGINARY_STEP = np.longdouble(2.0**-1000)


@dataclass(frozen=True)
class Zeros:
    """Nodes and weights (of mass 1) in the variable t, with their errors."""

    nodes: Array
    weights: Array
    node_error: Magnitude
    weight_error: Magnitude
    """Relative."""
    details: Array | None = None
    """For extended floats, two rows: what rounding took from each node, and that node's own error."""

    def mirrored(self, centre: float, order: int) -> "Zeros":
        """The whole of a symmetric rule from its upper half."""
        upper = slice(None, 0 if order % 2 else None, -1)
        nodes = np.concatenate([2 * centre - self.nodes[upper], self.nodes])
        weights = np.concatenate([self.weights[upper], self.weights])
        details = self.details
        if details is not None:
            details = np.concatenate([details[:, upper] * [[-1], [1]], details], axis=1)
        return Zeros(nodes, weights, self.node_error, self.weight_error, details)


def to_extended(value: Numbers) -> Numbers:
    """A gmpy2 float, or an array of them, in the hardware's extended precision."""
    if isinstance(value, np.ndarray):
        high = value.astype(float)
        return cast(Numbers, high.astype(np.longdouble) + (value - high.astype(object)).astype(float))
    exponent, mantissa = gmpy2.frexp(value)
    leading = float(mantissa)
    return cast(Numbers, np.ldexp(np.longdouble(leading) + float(mantissa - leading), exponent))


def bits_of(values: Array) -> int:
    return current_bits() if values.dtype == object else int(np.finfo(values.dtype).nmant) + 1


def evaluate(alpha: Array, beta: Array, x: Array) -> tuple[Array, ...]:
    """p_n, p_n', p_{n-1} and p_{n-1}' at x."""
    if isinstance(x, np.ndarray) and x.dtype == object and len(x) < Construction.FEW_POINTS:
        return tuple(map(objects, zip(*(evaluate(alpha, beta, point) for point in x))))
    if isinstance(x, np.ndarray) and x.dtype != object:
        return _by_complex_step(alpha, beta, x)
    previous_slope = x - x
    previous = slope = previous_slope + 1
    value = x - alpha[0]
    for diagonal, square in zip(alpha[1:], beta[1:]):
        shifted = x - diagonal
        slope, previous_slope = shifted * slope - square * previous_slope + value, slope
        value, previous = shifted * value - square * previous, value
    return value, slope, previous, previous_slope


def _by_complex_step(alpha: Array, beta: Array, x: Array) -> tuple[Array, ...]:
    """Short arrays pay by the operation, and a tiny imaginary part carries the derivatives for free."""
    z = x + 1j * _IMAGINARY_STEP
    previous, value = np.ones_like(z), z - alpha[0]
    for diagonal, square in zip(alpha[1:].astype(z.dtype), beta[1:].astype(z.dtype)):
        value, previous = (z - diagonal) * value - square * previous, value
    return value.real, value.imag / _IMAGINARY_STEP, previous.real, previous.imag / _IMAGINARY_STEP


def polish(
    alpha: Array, beta: Array, x: Array, radius: Magnitude, gap: Magnitude, every: Array | None = None
) -> Zeros | None:
    """Converge from x, or give None. ``radius`` and ``gap`` are the largest node and least gap.

    Given ``every`` node roughly, x being the last ones, hardware floats correct the weights for the
    last step and spare an evaluation.
    """
    bits = bits_of(x)
    node_error = radius >> (bits - 2)  # the recurrence is exact for entries that are off by a few roundings
    rung = 2 * FLOAT_BITS
    while rung < bits:
        progress.report(f"{len(alpha)} nodes: {rung} of {bits} bits")
        with working(rung + math.ceil(max(radius.bits_above(gap), 0))):
            value, slope, _, _ = evaluate(alpha, beta, x)
            x = x - value / slope
        rung *= 2
    for _step in range(Construction.MOST_NEWTON_STEPS):
        value, slope, previous, previous_slope = evaluate(alpha, beta, x)
        step = value / slope
        x = x - step
        moved = magnitude(np.abs(step).max())
        may_correct = x.dtype != object and every is not None and len(every) <= Construction.MOST_CORRECTED
        if moved > node_error and not may_correct:
            continue
        # Christoffel-Darboux: the error is of first order in the gaps alone, and of second order in
        # the distance to the zeros of p_{n-1}, which can be far smaller.
        weights = np.prod(beta) / (slope * previous - previous_slope * value)
        closeness = magnitude(np.abs(previous_slope / previous).max())
        error = max(node_error / gap, (node_error * closeness) ** 2)
        if moved > node_error:
            error = max(error, second_order := (moved * max(closeness, gap**-1)) ** 2)
            if second_order > two_to(-FLOAT_BITS):
                continue
            assert every is not None
            weights = weights * (1 + step * _curvatures(every, len(x)))
        return Zeros(x, weights, node_error, error)
    return None


def _curvatures(every: Array, count: int) -> Array:
    """p_n'' / p_n' at the last ``count`` zeros."""
    nodes = (every - every[0]).astype(float)
    differences = nodes[-count:, None] - nodes
    differences[differences == 0] = math.inf
    return np.asarray((2 / differences).sum(axis=1))


def least_gap(nodes: Array) -> Magnitude:
    """The least distance between neighbours; 0 unless they ascend."""
    if len(nodes) < 2:
        return Magnitude.INFINITE
    gap = (nodes[1:] - nodes[:-1]).min()
    return magnitude(gap) if gap > 0 else Magnitude.ZERO


def solve(alpha: Array, beta: Array, starts: Array, symmetric: bool) -> Zeros | None:
    """All nodes and weights from starting values of the arrays' own type, if they lead there."""
    order = len(alpha)
    radius = magnitude(max(abs(starts[0]), abs(starts[-1])))
    if order == 1:
        return Zeros(alpha, beta, radius >> bits_of(alpha), Magnitude.ZERO)
    gap = least_gap(starts)
    if gap.is_zero:
        return None
    every = starts
    if symmetric:
        starts = starts[order // 2 :].copy()
        if order % 2:
            starts[0] = alpha[0]
    zeros = polish(alpha, beta, starts, radius, gap, every)
    if zeros is None:
        return None
    if symmetric:
        zeros = zeros.mirrored(alpha[0], order)
    # n distinct zeros of a polynomial of degree n are all of them.
    distinct = least_gap(zeros.nodes) > max(gap >> 2, zeros.node_error << 2)
    return zeros if distinct and math.isfinite(zeros.weights.sum()) else None
