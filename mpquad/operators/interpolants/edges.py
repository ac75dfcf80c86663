"""What a callable, or a formula that is singular, may hide between a panel's outermost node and its edge.

Both rules miss a kink or jump there, and so agree. Values ever closer to the edge are therefore
compared with the polynomial through the values at the nodes.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes
from mpquad.arithmetic.parts import COMPANION, GAUSS, PARTS, slices, unstacked
from mpquad.arithmetic.precision import working
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array, Scalar
from mpquad.formulas.values.constants import ball_of
from mpquad.inputs.functions import Function
from mpquad.kernels.bridged import Bridged
from mpquad.meshes.maps import PanelMap, is_cap, is_curved, rooted_side
from mpquad.meshes.panel_rules import PanelRules
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.interpolants.interpolant import Smooth
from mpquad.tuning import Accepting

# Doubles take short steps towards an edge, so that cancellation in a callable is not taken for a kink.
_FLOAT_OCTAVES = np.arange(3, 40, 4)


class _Gap(NamedTuple):
    """Between the outermost node on one side of a panel and its edge."""

    panel: int
    side: int
    edge: Scalar
    points: Array
    octaves: Array
    """For each point, how far below the gap's width the one before it lies."""


def hidden_errors(
    discrete: Discretisation,
    smooth: Smooth,
    y: Array,
    u: Magnitudes,
    off_nodes: Callable[[Function], Function] = lambda kernel: kernel,
) -> Magnitudes:
    """For each panel, the weighted error that its edges hide in one row of integrals, at some of the y."""
    mesh, terms, errors = discrete.mesh, discrete.entries[0], [Magnitude.ZERO] * len(discrete.mesh.panels)
    chosen = np.linspace(0, len(y) - 1, min(Accepting.EDGE_PROBES, len(y))).astype(int)
    # A closed curve has its 0/0 at the corners too.
    if any(isinstance(term.operator.scalar.function, Bridged) for term in terms) and len(chosen) > 2:
        chosen = chosen[1:-1]
    kernels = [_kernel_along(term, off_nodes(term.operator.scalar.function), y[chosen]) for term in terms]
    with working(mesh.finest_bits(3 * mesh.system.bits)):
        if mesh.measure.atoms or not (gaps := list(_gaps(discrete))):
            return Magnitudes.of(errors)
        counts = [len(gap.points) for gap in gaps]
        beyond = smooth.at(
            np.concatenate([gap.points for gap in gaps]), np.repeat([gap.panel for gap in gaps], counts)
        )
        for kernel, at_nodes, in_gaps in zip(kernels, unstacked(smooth.values, len(terms)), beyond):
            for gap, own in zip(gaps, slices(counts)):
                values = np.concatenate(
                    [*(at_nodes[part][mesh.columns(part)[gap.panel]] for part in PARTS), in_gaps[own]]
                )
                errors[gap.panel] += _in_gap(
                    mesh.panels[gap.panel], mesh.system, gap, kernel(gap) * values, u[chosen]
                )
    return Magnitudes.of(errors)


def _gaps(discrete: Discretisation) -> Iterator[_Gap]:
    system = discrete.system
    octaves = _FLOAT_OCTAVES if system.is_float else 2 ** np.arange(1, system.bits.bit_length() + 1)
    for index, (rules, growth) in enumerate(zip(discrete.mesh.panels, discrete.growths)):
        # Where f is unbounded its nodes crowd so that rounding a point would look like a kink.
        if growth or not len(rules.nodes(GAUSS).x) or is_cap(rules.panel):
            continue
        for side, end in enumerate(edge.point for edge in rules.panel.edges):
            if isinstance(end, float) or side == rooted_side(rules.panel):
                continue
            edge = system.number(ball_of(end))
            width = rules.nodes(COMPANION).x[-side] - edge
            points = system.settled(system.powers(Magnitudes(-octaves.astype(float))) * width + edge)
            is_apart = np.asarray(points != edge, dtype=bool)
            if (width < 0 if side else width > 0) and is_apart.any():
                yield _Gap(index, side, edge, points[is_apart], np.concatenate([[0], octaves[:-1]])[is_apart])


def _kernel_along(term: Discretisation, kernel: Function, y: Array) -> Callable[[_Gap], Array]:
    """For each y, its values at the nodes of a gap's panel and then in the gap."""
    mesh, system = term.mesh, term.system
    if term.lines or term.structure.corners:  # it is singular, so its size at the last node stands for it
        sizes = np.abs(term.rows_at(y)[COMPANION]) / mesh.weights(COMPANION)
        return lambda gap: sizes[:, mesh.columns(COMPANION)[gap.panel]][:, -gap.side, None]
    # Text may cancel next to the diagonal, and balls make up for that.
    in_balls = system.is_float and kernel.expression
    evaluate = partial(Function.doubles, kernel) if in_balls else partial(kernel.attempt, system)

    def along(gap: _Gap) -> Array:
        points = np.concatenate([*(mesh.panels[gap.panel].nodes(part).x for part in PARTS), gap.points])
        return evaluate(points[None, :], y[:, None])

    return along


def _in_gap(rules: PanelRules, system: System, gap: _Gap, values: Array, u: Magnitudes) -> Magnitude:
    x = np.concatenate([rules.nodes(part).x for part in PARTS])
    predicted = values[:, : len(x)] @ _extrapolation(
        rules, system, gap.side, x - gap.edge, gap.points - gap.edge
    )
    mismatch = magnitudes(values[:, len(x) :] - predicted) * u[:, None]
    # By the Markov-Stieltjes bound, the outermost weight exceeds the mass in the gap.
    power = min(1.0, 1 + float(rules.panel.edges[gap.side].exponent))
    mass = Magnitudes(-gap.octaves) ** power * magnitude(rules.nodes(COMPANION).weights[-gap.side])
    return (mismatch.where(mismatch.is_finite).largest_along(0) * mass).total()


def _extrapolation(rules: PanelRules, system: System, side: int, nodes: Array, points: Array) -> Array:
    """The matrix from values at nodes to the polynomial's at points; both are offsets from an edge."""
    panel = rules.panel
    if is_curved(panel):
        panel_map = PanelMap(panel, system)
        end = panel_map.ends[side : side + 1]
        nodes = np.concatenate([rules.in_t(part) for part in PARTS]) - side
        points = panel_map.span(end, end + points, points)
    if panel.is_tail:
        nodes, points = (
            abs(offsets) / (abs(offsets) + system.vector([panel.width()])) for offsets in (nodes, points)
        )
    # By the weight formula, the two rules' weights with opposite signs are barycentric weights.
    weights = np.concatenate([-rules.weights_in_t(GAUSS), rules.weights_in_t(COMPANION)])
    quotients = weights[:, None] / (points - nodes[:, None])
    return np.asarray(quotients / quotients.sum(axis=0))
