"""How far from converged the solutions on one mesh are, in all and cell by cell. All figures are log2."""

import math
from dataclasses import dataclass

import numpy as np

from mpquad.arithmetic.scalars import Array, log_sum
from mpquad.fredholm.blocks import PARTS
from mpquad.fredholm.interpolant import Checkpoints, Interpolant, largest_error, weighted_largest

# Near a singularity of g the values at nodes say nothing of the size that users see.
_NODE_DISCOUNT_BITS = 10


@dataclass(frozen=True)
class Assessment:
    values: Array
    """At the probes."""
    norm: float
    estimate: float
    """The paper's estimate, relative to the norm, as are the indicators."""
    indicators: Array
    """For each cell, the difference of its two rules on the solution."""
    agreements: Array
    """The bits to which they agree."""


def relative(log: Array, norm: float) -> Array:
    return np.where(log > -math.inf, log - max(norm, -1e18), -math.inf)


def assess(interpolant: Interpolant, groups: list[Checkpoints]) -> Assessment:
    blocks, side = interpolant.blocks, interpolant.side
    system = blocks.system
    values = interpolant.at(groups[0])
    unknowns = (interpolant if interpolant.solved.is_mixture else interpolant.partner).solved.values
    at_nodes = max(weighted_largest(system, unknowns[part], groups[1 + part].log_u) for part in PARTS)
    is_scaled = any(blocks.log_scale(part).any() for part in PARTS)
    norm = weighted_largest(system, values, groups[0].log_u)
    if not is_scaled:
        norm = max(norm, at_nodes - _NODE_DISCOUNT_BITS * blocks.rough[side])
    differences, sizes = [], []
    for index, source in enumerate(blocks.sources(side)):
        columns = [blocks.columns(part)[index] for part in PARTS]
        trials = [[unknowns[part][columns[part]] for part in PARTS]]
        if source is not None:
            trials.append(_like_source(interpolant, index, columns))
        compared = [_compared(interpolant, groups, columns, trial) for trial in trials]
        difference, size = max(compared)
        differences.append(difference)
        sizes.append(size)
    agreements = np.nan_to_num(np.array(sizes) - np.array(differences), nan=math.inf, posinf=math.inf)
    estimate = largest_error(interpolant, groups)
    indicators = relative(np.array(differences), norm)
    if blocks.rough[side]:  # the interpolation of the kernel is the same in both interpolants
        estimate = max(estimate, log_sum(differences))
    return Assessment(
        values,
        norm,
        float(relative(np.array(estimate), norm)),
        indicators,
        np.clip(agreements, 0, 2 * system.bits),
    )


def _like_source(interpolant: Interpolant, index: int, columns: list[slice]) -> list[Array]:
    """A linear function as large as g: the rules differ on it if the kernel is poorly interpolated."""
    blocks = interpolant.blocks
    nodes = [blocks.nodes(part)[columns[part]] for part in PARTS]
    height = blocks.source_height(interpolant.side, index)
    return [(x - nodes[1][0]) * (height / (nodes[1][-1] - nodes[1][0])) for x in nodes]


def _compared(
    interpolant: Interpolant, groups: list[Checkpoints], columns: list[slice], trial: list[Array]
) -> tuple[float, float]:
    """The largest difference of a cell's two rules on a trial function, and their largest value."""
    blocks, difference, size = interpolant.blocks, -math.inf, -math.inf
    system = blocks.system
    for group, row_part in zip(groups, (None, *PARTS)):
        log_u = group.log_u
        if row_part is not None:
            # An error at a node outside the window reaches the window through the node's weight.
            reach = 2 * blocks.log_scale(row_part) + groups[0].log_u.max(initial=0)
            log_u = np.where(log_u > -math.inf, log_u, reach)
        if len(log_u) and (len(trial[0]) or len(trial[1])):
            gauss, companion = (
                group.rows(part)[:, columns[part]] @ trial[part] if len(trial[part]) else 0 for part in PARTS
            )
            difference = max(difference, weighted_largest(system, companion - gauss, log_u) - 1)
            size = max(size, weighted_largest(system, companion + 0 * gauss, log_u))
    return difference, size
