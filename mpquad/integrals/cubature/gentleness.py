"""Whether the rules of measures, which cannot be subdivided, may be trusted with a formula."""

import math
from collections.abc import Iterator
from functools import reduce

from flint import acb, arb

from mpquad.arithmetic.magnitudes import Magnitude, magnitude
from mpquad.arithmetic.scalars import real_ball
from mpquad.formulas.algebra.calculus import break_expressions, derivative
from mpquad.formulas.bounds.ranges import spanned
from mpquad.formulas.functions.library import FUNCTIONS, PIECEWISE
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import ball_of
from mpquad.formulas.values.evaluation import ball_at
from mpquad.inputs.reading import VARIABLES
from mpquad.integrals.cubature.majorants import height_on, modulus_on
from mpquad.integrals.cubature.region import Limit, Region
from mpquad.rules.recipe import Recipe
from mpquad.tuning import GUARD_BITS, Cubature


def is_gentle(node: Node, region: Region) -> bool:
    """With the limits; and part by part, since a small factor hides no peak."""
    ends = [end for ends in region.limits for end in ends if isinstance(end, Node) and end.variables]
    parts = dict.fromkeys(part for formula in (node, *ends) for part in _may_peak(formula))
    return all(_is_gentle(each, region, GUARD_BITS) for each in (node, *ends)) and all(
        _is_gentle(part, region, Cubature.PEAK_BITS) for part in parts
    )


def may_peak(node: Node, region: Region) -> bool:
    """Unless it and the limits are made of polynomials, waves and plain exponentials."""
    ends = (end for ends in region.limits for end in ends if isinstance(end, Node))
    return any(any(_may_peak(formula)) for formula in (node, *ends))


def _may_peak(node: Node) -> Iterator[Node]:
    for part in node.walk():
        if part.op in FUNCTIONS or any(each.variables for each in break_expressions(part)):
            inner = part.args[-1]
            slopes = ((name, derivative(inner, name)) for name in inner.variables)
            is_linear = all(slope and name not in slope.variables for name, slope in slopes)
            if part.variables and not (part.op in ("exp", "sin", "cos", "sinh", "cosh") and is_linear):
                yield part


def has_sharp_limit(region: Region) -> bool:
    """One with an exponential that peaks or falls too quickly for the samples of a callable."""
    ends = (end for ends in region.limits for end in ends if isinstance(end, Node))
    for part in (part for end in ends for part in _may_peak(end) if part.op == "exp"):
        for spans in _masses(region, {}):
            box = {name: acb(spans[name]) for name in part.variables}
            height = magnitude(modulus_on(part, box)) << GUARD_BITS
            if any(
                height < magnitude(modulus_on(part, _strip(box, name))) < Magnitude.INFINITE for name in box
            ):
                return True
    return False


def _strip(box: dict[str, acb], name: str) -> dict[str, acb]:
    return {**box, name: acb(box[name].real, arb(0, box[name].real.rad() / 16))}


def _is_gentle(node: Node, region: Region, growth: int) -> bool:
    """Analytic and not much larger in a strip around the mass, and at most exponential beyond that."""
    measures = dict(zip(VARIABLES, region.measures))
    spread = [name for name, measure in measures.items() if not (measure and measure.atoms)]
    if any(part.op in PIECEWISE and not part.variables.isdisjoint(spread) for part in node.walk()):
        return False
    tails = [name for name in spread if (own := measures[name]) and not own.is_bounded]
    for spans in _masses(region, {}):
        box = {name: acb(span) for name, span in spans.items()}
        height = magnitude(modulus_on(node, box))
        strips = (_strip(box, name) for name in spread)
        if not height.is_finite or any(
            magnitude(modulus_on(node, each)) > height << growth for each in strips
        ):
            return False
        for octaves in range(1, Cubature.TAIL_OCTAVES) if tails else ():
            wide = {name: spanned(span) for name, span in spans.items()}
            for name, ends in zip(VARIABLES, region.limits):
                if name in tails:
                    low, high = spanned(arb(spans[name].mid(), spans[name].rad() * 2**octaves))
                    wide[name] = spanned(
                        max(low, _end(ends[0], {}).lower()), min(high, _end(ends[1], {}).upper())
                    )
            allowed = height << GUARD_BITS * 2**octaves
            if magnitude(height_on(node, wide).abs_upper()) > allowed:
                return False
    return True


def _end(end: Limit, spans: dict[str, arb]) -> arb:
    return ball_at(end, **spans).real if isinstance(end, Node) else arb(end)


def _masses(region: Region, spans: dict[str, arb]) -> Iterator[dict[str, arb]]:
    """Boxes that hold nearly all the mass. Atoms are taken singly, if they are few."""
    if (k := len(spans)) == len(region.names):
        yield spans
        return
    measure = region.measures[k]
    if measure and measure.atoms:
        balls = list(map(ball_of, measure.atoms[0]))
    elif measure:
        size = int(min(48, measure.most_degree)) // 2
        nodes = Recipe.of(measure, "gauss", measure.points_within(size) or size).points(64).nodes
        balls = [real_ball(nodes[0]), real_ball(nodes[-1])]
    else:
        balls = [_end(end, spans) for end in region.limits[k]]
    count = math.prod(len(own.atoms[0]) for own in region.measures if own and own.atoms)
    for span in (
        balls if measure and measure.atoms and count <= Cubature.MOST_CELLS else [reduce(arb.union, balls)]
    ):
        yield from _masses(region, {**spans, VARIABLES[k]: span})
