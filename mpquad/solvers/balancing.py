"""Units for the components of a system, in which its matrix is the same however a user has scaled them.

Let m[i, j] be the size of a block, and ρ the largest geometric mean of m around a cycle, which no change of
units alters. The least units with u[i] ≥ |g[i]| and ρ u[i] ≥ m[i, j] u[j] leave no block above ρ.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitudes, magnitudes
from mpquad.arithmetic.parts import GAUSS, PARTS
from mpquad.arithmetic.types import Array
from mpquad.solvers.blocks import Blocks, BlockSystem
from mpquad.tuning import Solving


def balanced(blocks: Blocks, sides: Callable[[int], Sequence[Array]] | None = None) -> BlockSystem:
    """``sides`` gives a component of each right side at the Gauss nodes. An operator by itself has none."""
    if (count := blocks.components) == 1 or not len(scale := blocks.scale(GAUSS).log2):
        return BlockSystem(blocks)
    sizes = _norms(blocks, scale)
    radius = _cycle_mean(sizes)
    if sides:
        weights = scale[: len(scale) // count]
        seeds = [max((magnitudes(g).log2 + weights).max() for g in sides(k)) for k in range(count)]
        units = _least_units(sizes - max(radius, 0), np.array(seeds))
    else:
        units = _least_units(sizes - radius, np.zeros(count)) if math.isfinite(radius) else np.zeros(count)
    if not np.isfinite(units).any():
        return BlockSystem(blocks)
    # A component that nothing feeds is 0, and must not count in the others.
    lowest = units[np.isfinite(units)].min() - max(sizes.max(), 0)
    units = np.round(np.where(np.isfinite(units), units, lowest) - units.max())
    is_even = units.min() > -Solving.LARGE_MATRIX_BITS / 2
    return BlockSystem(blocks, None if is_even else Magnitudes(units))


def _norms(blocks: Blocks, scale: Array) -> Array:
    """m, as logarithms."""
    count = blocks.components
    if matrix := blocks.bordered:
        owners = np.concatenate([np.repeat(range(count), len(blocks.theta(part)) // count) for part in PARTS])
        sums = np.array([magnitudes(matrix.moduli(1.0 * (owners == k))).log2 for k in range(count)])
        return np.array([sums[:, owners == k].max(axis=1) for k in range(count)])
    entries = magnitudes(blocks.block(GAUSS, GAUSS)).log2 + scale[:, None] - scale
    return np.asarray(
        np.logaddexp2.reduce(entries.reshape(count, -1, count, len(scale) // count), axis=3).max(axis=1)
    )


def _cycle_mean(sizes: Array) -> float:
    """Logarithms too, as all that follow."""
    paths, means = sizes, []
    for length in range(1, len(sizes) + 1):
        means.append(np.diag(paths).max() / length)
        paths = (paths[:, :, None] + sizes).max(axis=1)
    return float(max(means))


def _least_units(sizes: Array, units: Array) -> Array:
    for _ in sizes:
        units = np.maximum(units, (sizes + units).max(axis=1))
    return units
