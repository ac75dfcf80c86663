"""Where a callable breaks, among the likely places: diagonals, the axes, the origin and the corners.

A fourth difference across a place falls 256-fold with a quarter of the step if the callable is smooth there.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from mpquad.arithmetic.magnitudes import magnitude, magnitudes
from mpquad.arithmetic.scalars import as_balls
from mpquad.arithmetic.types import Array
from mpquad.formulas.tree import ONE, ZERO, Node, variable
from mpquad.formulas.values.evaluation import in_doubles
from mpquad.inputs.functions import Function, undefined
from mpquad.inputs.reading import VARIABLES
from mpquad.integrals.cubature.cells import Cell
from mpquad.integrals.cubature.monomials import AXES
from mpquad.integrals.cubature.region import Limit, Region, point_mark
from mpquad.integrals.cubature.sections import GENERIC

_STENCIL, _STEPS = np.array([1, -4, 6, -4, 1]), (2.0**-9, 2.0**-11)
_OFFSETS = np.arange(5) - 1.7


def likely_breaks(function: Function, region: Region, is_float: bool) -> Iterator[Node]:
    """Formulas that are 0 there."""
    count = len(region.names)
    names, inside = list(map(variable, VARIABLES[:count])), np.array(GENERIC[:count])
    cube = Cell.of(ONE, tuple(map(_finite, region.limits))).coordinates

    def points(shares: Array) -> Array:
        at = dict(zip(AXES, shares.T))
        return np.array([np.broadcast_to(in_doubles(each, at), len(shares)) for each in cube]).T

    def values_at(own: Array) -> Array:
        return function.doubles(*own.T) if is_float else function.balls(*map(as_balls, own.T))

    def breaks(stencils: Sequence[Array]) -> bool:
        sizes = []
        for own in stencils:
            if not _is_inside(own, region):
                return False
            values = values_at(own)
            if undefined(values) is not None:
                return False
            sizes.append((magnitude(values.dot(_STENCIL)), magnitudes(values).largest()))
        (coarse, _), (fine, size) = sizes
        return fine > coarse >> 7 and fine > max(size, typical) >> 44

    centre = points(inside[None])[0]
    typical = magnitude(values_at(centre[None])[0])
    scale, unit = np.abs(points(inside[None] + 0.25)[0] - centre).min(), np.eye(count)
    planes: list[tuple[Array, Node]] = [(unit[k], ZERO) for k in range(count)]
    for j, k in combinations(range(count), 2):
        planes += [(unit[j] - unit[k], ZERO), (unit[j] + unit[k], ZERO), (unit[j] + unit[k], ONE)]
    broken: list[tuple[Array, Node]] = []
    for normal, level in planes:
        foot = centre - normal * (centre @ normal - float(level.value)) / (normal @ normal)
        if breaks([foot + np.outer(_OFFSETS * step * scale, normal) for step in _STEPS]):
            broken.append((normal, level))
            yield sum((int(c) * name for c, name in zip(normal, names) if c), -level)
    past = inside + np.outer(np.arange(5), np.roll(inside, 1) ** 2 * (-1) ** np.arange(count)) / 8

    def is_new(point: Array) -> bool:
        return all(point @ normal != level.value for normal, level in broken)

    if (
        is_new(0 * inside)
        and breaks([step * scale * past for step in _STEPS])
        and _is_inside(-_STEPS[0] * scale * past, region)
    ):
        yield point_mark([ZERO] * count)
    for corner in map(np.array, product((0, 1), repeat=count)) if count < 4 else [np.zeros(count, int)]:
        near = [np.abs(corner - step * past) for step in _STEPS]
        on_faces = ([np.where(unit[k], each, inside) for each in near] for k in range(count))
        if (
            is_new(points(1.0 * corner[None])[0])
            and breaks(list(map(points, near)))
            and not any(breaks(list(map(points, each))) for each in on_faces)
        ):
            at = {name: ONE * int(side) for name, side in zip(AXES, corner)}
            yield point_mark([each.substitute(at) for each in cube])


def _finite(ends: tuple[Limit, Limit]) -> tuple[Limit, Limit]:
    start = next((end for end in ends if isinstance(end, Node)), ZERO)
    low, high = (end if isinstance(end, Node) else start + (1 if end > 0 else -1) for end in ends)
    return low, high


def _is_inside(points: Array, region: Region) -> bool:
    at = dict(zip(VARIABLES, points.T))
    for name, ends in zip(VARIABLES, region.limits):
        low, high = (in_doubles(end, at) if isinstance(end, Node) else end for end in ends)
        if not np.all((at[name] - low) * (high - at[name]) > 0):
            return False
    return True
