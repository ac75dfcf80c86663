"""Sums over the grid of several rules."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.types import Array, Ball
from mpquad.tuning import Cubature


def on_grid(axes: Sequence[Array]) -> list[Array]:
    """Shaped so that they broadcast to the grid."""
    return [axis.reshape((-1,) + (1,) * (len(axes) - 1 - k)) for k, axis in enumerate(axes)]


def contracted(values: Array, weights: Sequence[Array]) -> Ball:
    """The weighted sum: a ball, or one of NumPy's scalars."""
    for each in reversed(weights):
        values = np.dot(values, each)
    return cast(Ball, values)


def term_sizes(values: Array, weights: Sequence[Array]) -> Magnitudes:
    sizes = magnitudes(values)
    for each in on_grid(weights):
        sizes = sizes * magnitudes(each)
    return sizes


def slabs(rules: Sequence[tuple[Array, Array]]) -> Iterator[tuple[list[Array], list[Array]]]:
    """The nodes and the weights of each axis, for parts of the grid that take little memory."""
    sizes = [len(nodes) for nodes, _ in rules]
    if math.prod(sizes) <= Cubature.SLAB:
        yield [nodes for nodes, _ in rules], [weights for _, weights in rules]
        return
    k = sizes.index(max(sizes))
    for half in (slice(sizes[k] // 2), slice(sizes[k] // 2, None)):
        yield from slabs([*rules[:k], (rules[k][0][half], rules[k][1][half]), *rules[k + 1 :]])
