"""The paper's estimate over a domain, and each panel's share of it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitudes
from mpquad.arithmetic.types import Array
from mpquad.equations.interpolants import Interpolant
from mpquad.equations.sides import DiscreteSide
from mpquad.formulas.constants import Exact, ball_of
from mpquad.inputs.functions import Function
from mpquad.operators.discrete import DEFECT, DiscreteOperator, Rows
from mpquad.operators.trials import Assessment, relative, weighted_largest
from mpquad.solvers.blocks import COMPANION, PARTS
from mpquad.tuning import Accepting


@dataclass(frozen=True)
class Checkpoints:
    rows: Rows
    y: Array
    u: Magnitudes
    """0 for a point that does not count."""


def checkpoints(
    discrete: DiscreteOperator, window: tuple[Exact, Exact], sides: Iterable[Function]
) -> list[Checkpoints]:
    """The probes, then the nodes of each part: the error oscillates between those."""
    system, y = discrete.system, discrete.operator.probes(window, discrete.system, sides)
    left, right = (system.number(ball_of(end)) for end in window)
    groups = [
        Checkpoints(
            discrete.once(("probes", window, len(y)), lambda: discrete.rows_across(window, y)),
            y,
            discrete.operator.size_of_u(system, y),
        )
    ]
    for part in PARTS:
        nodes = discrete.nodes(part)
        inside = np.asarray((nodes >= left) & (nodes <= right), dtype=bool)
        groups.append(Checkpoints(discrete.rows_at_nodes(part), nodes, discrete.u(part).where(inside)))
    return groups


def _discounted(interpolant: Interpolant, groups: list[Checkpoints]) -> list[Checkpoints]:
    """On its way to infinity, f is held to the tolerance relatively."""
    discrete, probes = interpolant.discrete, groups[0]
    if not any(map(discrete.growth, range(len(discrete.panels)))):
        return groups
    usual = weighted_largest(interpolant.at(probes.y, probes.rows), probes.u)
    shares = [magnitudes(interpolant.averaged.solved.values[part]) ** -1 * usual for part in PARTS]
    return [probes, *(replace(group, u=group.u.at_most(share)) for group, share in zip(groups[1:], shares))]


def largest_error(interpolant: Interpolant, groups: list[Checkpoints]) -> Magnitude:
    errors = [interpolant.error(groups[0].rows), *map(interpolant.error_at_nodes, PARTS)]
    return max(
        weighted_largest(error, group.u) for error, group in zip(errors, _discounted(interpolant, groups))
    )


def assess(interpolant: Interpolant, groups: list[Checkpoints]) -> Assessment:
    discrete, side, probes = interpolant.discrete, interpolant.side, groups[0]
    for part in PARTS if len(discrete.panels) == 1 and not discrete.system.is_float else ():
        interpolant.blocks.prepared(probes.rows(part))
    groups = _discounted(interpolant, groups)
    values, unknowns = interpolant.at(probes.y, probes.rows), interpolant.averaged.solved.values
    norm = weighted_largest(values, probes.u)
    if not any(discrete.scale(part).log2.any() for part in PARTS):
        at_nodes = max(weighted_largest(unknowns[part], groups[1 + part].u) for part in PARTS)
        norm = max(norm, at_nodes >> Accepting.NODE_DISCOUNT_BITS if side.is_rough else at_nodes)
    # The error lies in K f alone, so a right side that grows must not loosen the tolerance where it is small.
    sizes_of_f = (magnitudes(values) * probes.u)[~probes.u.is_zero]
    usual = sizes_of_f.quantile(Accepting.NEIGHBOURHOOD) if len(sizes_of_f) else norm
    integrals = [interpolant.integral(probes.rows), *map(interpolant.integral_at_nodes, PARTS)]
    reduced = max(weighted_largest(integral, group.u) for integral, group in zip(integrals, groups))
    norm = (
        min(norm, max(reduced, usual) << Accepting.LOCAL_SAFETY_BITS)
        if not max(reduced, usual).is_zero
        else norm
    )
    if len(discrete.terms) > 1:  # a component may be 0, since its terms cancel
        terms = (interpolant.size_of_terms(probes.rows) * probes.u)[~probes.u.is_zero]
        norm = max(norm, min(terms, default=Magnitude.ZERO) >> Accepting.LOCAL_SAFETY_BITS)
    compared, inputs = [], interpolant.inputs
    for index, columns in enumerate(zip(*map(discrete.input_columns, PARTS))):
        functions = [[values[part][columns[part]] for part in PARTS] for values in inputs]
        if side.sources[index] is not None:
            functions.append(_like_source(side, index, columns))
        compared.append(max(_compared(interpolant, groups, columns, function) for function in functions))
    differences, sizes = map(Magnitudes.of, zip(*compared))
    agreements = np.nan_to_num(sizes.bits_above(differences), nan=math.inf, posinf=math.inf)
    estimate = largest_error(interpolant, groups)
    if side.is_rough or len(inputs) > 1:  # an interpolation inside the rows is the same in both interpolants
        estimate = max(estimate, differences.total())
    norms = [norm] * len(discrete.panels)
    if discrete.operator.is_causal:  # an early error may grow as the solution does
        own = [magnitudes(unknowns[COMPANION][columns]).largest() for columns in discrete.columns(COMPANION)]
        norms = [min(norm, max(size, usual)) if not usual.is_zero else norm for size in accumulate(own, max)]
    return Assessment(
        values,
        probes.u,
        norm,
        relative(estimate, norm),
        Magnitudes.of(map(relative, differences, norms)),
        np.clip(agreements, 0, 2 * discrete.system.bits),
    )


def _like_source(side: DiscreteSide, index: int, columns: Sequence[slice | Array]) -> list[Array]:
    """A linear function as large as g: the rules differ on it if the kernel is poorly interpolated."""
    nodes = [side.discrete.nodes(part)[columns[part]] for part in PARTS]
    first, last = nodes[COMPANION][[0, -1]]
    return [(x - first) * (side.height(index) / (last - first)) for x in nodes]


def _compared(
    interpolant: Interpolant,
    groups: list[Checkpoints],
    columns: Sequence[slice | Array],
    function: list[Array],
) -> tuple[Magnitude, Magnitude]:
    """The largest difference of a panel's two rules on a function at their nodes, and their largest value."""
    discrete, difference, size = interpolant.discrete, Magnitude.ZERO, Magnitude.ZERO

    def applied(rows: Array, part: int) -> Array:
        own = rows[:, columns[part]] if len(discrete.panels) > 1 else rows
        return interpolant.blocks.times(own, function[part])

    for group, row_part in zip(groups, (None, *PARTS)):
        u = group.u
        if row_part is not None:
            # An error at a node outside the window reaches the window in part.
            u = u.where(
                ~u.is_zero,
                discrete.influence(row_part, groups[0].rows) * max(groups[0].u.largest(), Magnitude.ONE),
            )
        if len(u) and any(map(len, function)):
            shift = DEFECT if discrete.is_joint else 0
            gauss, companion = (applied(group.rows(shift + part), part) for part in PARTS)
            if discrete.is_joint:
                gauss, companion = -2 * gauss, 2 * companion
            difference = max(difference, weighted_largest(companion - gauss, u) >> 1)
            if discrete.is_joint:
                companion = applied(group.rows(COMPANION), COMPANION)
            size = max(size, weighted_largest(companion, u))
    return difference, size
