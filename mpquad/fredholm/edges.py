"""What a callable may hide between a cell's outermost node and its edge.

Both rules miss a kink or jump there, and so agree. Values ever closer to the edge are therefore
compared with the polynomial through the values at the nodes.
"""

import math
from functools import cache

import numpy as np

from mpquad.arithmetic.precision import working
from mpquad.arithmetic.scalars import Array, log_sum, magnitude
from mpquad.fredholm.blocks import PARTS
from mpquad.fredholm.interpolant import Interpolant
from mpquad.inputs.numbers import ball_of
from mpquad.integrals.spans import Edge

_TRIAL_POINTS = 5
# Doubles take short steps towards an edge, so that cancellation in a callable is not taken for a kink.
_FLOAT_OCTAVES = np.arange(3, 40, 4)


def hidden_errors(interpolant: Interpolant, y: Array, log_u: Array) -> Array:
    """For each cell, log2 of the weighted error in the integral that its edges hide, at some of the y."""
    blocks = interpolant.blocks
    mixture = interpolant if interpolant.solved.is_mixture else interpolant.partner
    chosen = np.linspace(0, len(y) - 1, min(_TRIAL_POINTS, len(y))).astype(int)
    support = blocks.problem.measure.support or (-math.inf, math.inf)
    errors = np.full(len(blocks.patches), -math.inf)
    with working(3 * blocks.system.bits):
        for index, patch in enumerate(blocks.patches):
            for side, edge in enumerate(patch.cell.span.edges if patch.cell.span else map(Edge, support)):
                if not isinstance(edge.point, float) and len(patch.nodes(0).x):
                    error = _at_edge(
                        mixture,
                        index,
                        side,
                        blocks.system.number(ball_of(edge.point)),
                        y[chosen],
                        log_u[chosen],
                    )
                    errors[index] = log_sum([errors[index], error])
    return errors


def _at_edge(interpolant: Interpolant, index: int, side: int, edge: Array, y: Array, log_u: Array) -> float:
    blocks = interpolant.blocks
    system, patch, kernel = blocks.system, blocks.patches[index], blocks.problem.kernel.function
    x, companion = np.concatenate([patch.nodes(part).x for part in PARTS]), patch.nodes(1)
    gap = companion.x[-side] - edge
    octaves = _FLOAT_OCTAVES if system.is_float else 2 ** np.arange(1, system.bits.bit_length() + 1)
    near = system.settled(blocks.powers(-octaves.astype(float)) * gap + edge)
    is_apart = np.asarray(near != edge, dtype=bool)
    if not (gap < 0 if side else gap > 0) or not is_apart.any():
        return -math.inf
    near, outer_octaves = near[is_apart], np.concatenate([[0], octaves[:-1]])[is_apart]
    points, unknown = np.concatenate([x, near]), _unknown(interpolant, index, near)
    kernels = kernel.attempt(system, points[None, :], y[:, None])
    if blocks.splits_diagonal:  # the kernel is not smooth along the cell, but the unknown has to be
        sizes = system.magnitudes(kernels)
        kernels = blocks.powers(np.where(sizes < math.inf, sizes, -math.inf).max(axis=1))[:, None]
    values = kernels * unknown
    predicted = values[:, : len(x)] @ _extrapolation(interpolant, index, x - edge, near - edge)
    mismatch = system.magnitudes(values[:, len(x) :] - predicted) + log_u[:, None]
    # By the Markov-Stieltjes bound, the outermost weight exceeds the mass in the gap.
    mass = magnitude(companion.weights[-side]) - outer_octaves * _mass_power(interpolant, index, side)
    return log_sum(np.where(mismatch < math.inf, mismatch, -math.inf).max(axis=0) + mass)


def _unknown(interpolant: Interpolant, index: int, near: Array) -> Array:
    """At the cell's nodes and then at ``near``. With a source, a constant stands in for g."""
    blocks, side = interpolant.blocks, interpolant.side
    own = np.concatenate([interpolant.solved.values[part][blocks.columns(part)[index]] for part in PARTS])
    integral = interpolant.integral(cache(lambda part: blocks.rows(part, near)))
    if blocks.sources(side)[index] is None:
        return np.concatenate([own, blocks.problem.sides[side].attempt(blocks.system, near) - integral])
    return np.concatenate([own, -integral]) + blocks.source_height(side, index)


def _extrapolation(interpolant: Interpolant, index: int, nodes: Array, points: Array) -> Array:
    """The matrix from values at nodes to the polynomial's at points; both are offsets from an edge."""
    system, patch = interpolant.blocks.system, interpolant.blocks.patches[index]
    span, weights = patch.cell.span, [patch.nodes(part).weights for part in PARTS]
    if span is not None:
        weights = [system.vector(patch.standard(part)[1])[patch.nodes(part).kept] for part in PARTS]
        if span.open_side is not None:
            nodes, points = (
                abs(offsets) / (abs(offsets) + system.number(span.width())) for offsets in (nodes, points)
            )
    # By the weight formula, the two rules' weights with opposite signs are barycentric weights.
    quotients = np.concatenate([-weights[0], weights[1]])[:, None] / (points - nodes[:, None])
    return quotients / quotients.sum(axis=0)


def _mass_power(interpolant: Interpolant, index: int, side: int) -> float:
    span, density = interpolant.blocks.patches[index].cell.span, interpolant.blocks.problem.measure._density
    exponent = span.edges[side].exponent if span else density.exponents[side] if density else 0
    return min(1.0, 1 + float(exponent))
