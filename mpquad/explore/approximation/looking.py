"""Why polynomials do not follow a function: its noise, or a place where it breaks.

Both show in fourth differences. Those of a smooth function fall by 16 when the spacing is halved.
"""

from fractions import Fraction

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, Magnitudes, magnitude, magnitudes
from mpquad.arithmetic.scalars import brief
from mpquad.errors import ConvergenceError
from mpquad.explore.approximation.pieces import Edge
from mpquad.explore.approximation.sampling import Sampler
from mpquad.tuning import Approximating

_ORDER, _POINTS = 4, 9
_NOISE_GAIN_BITS = 2.5  # the median of a fourth difference of noise
_ASIDE, _UNEVEN = Fraction(1571, 4096), Fraction(610, 987)  # steps that doubles round in no pattern


def _differences(sample: Sampler, first: Fraction, step: Fraction, count: int = _POINTS) -> Magnitudes:
    return magnitudes(np.diff(sample([first + k * step for k in range(count)])[0], _ORDER))


def noise_between(sample: Sampler, left: Fraction, right: Fraction, aim: Magnitude, bits: float) -> Magnitude:
    """It is the same at two spacings, at which all that is smooth is below the aim."""
    first, levels = left + (right - left) * _ASIDE, []
    for octaves in (4, 7):
        step = (right - left) * _UNEVEN / Fraction(2) ** (int(bits) // _ORDER + octaves)
        step = max(step, sample.resolution(first) * Approximating.LEAST_ROUNDINGS * _UNEVEN / _POINTS)
        levels.append(_differences(sample, first, step).quantile(0.5) >> _NOISE_GAIN_BITS)
        if levels[-1] < aim >> Approximating.NOISE_BITS:
            return Magnitude.ZERO
    return max(levels) if levels[1] > levels[0] >> _ORDER else Magnitude.ZERO


def break_between(sample: Sampler, left: Fraction, right: Fraction, aim: Magnitude, bits: int) -> Edge | None:
    """Where it is roughest, found by halving the spacing there; None if all is smooth on a wide scale."""
    first, step, count = left, (right - left) / (2 * _POINTS - 2), 2 * _POINTS - 1
    sizes = list[Magnitude]()
    while True:
        differences = _differences(sample, first, step, count)
        first += step * int(differences.log2.argmax())
        sizes.append(differences.largest())
        found = Edge(first + step * _ORDER / 2, step * (_ORDER / Fraction(2) + 1))
        if len(sizes) > 3 and all(
            a > b << Approximating.SMOOTH_FALL_BITS for a, b in zip(sizes[-4:], sizes[-3:])
        ):
            return Edge(found.point) if len(sizes) > Approximating.WIDE_HALVINGS else None
        if sizes[-1] <= aim:
            return found if len(sizes) > Approximating.WIDE_HALVINGS else None
        has_stalled = len(sizes) > bits and sizes[-1] > sizes[-bits // 4] >> 1
        if (
            has_stalled
            or step < 2 * sample.resolution(found.point)
            or len(sizes) > Approximating.DEEPEST * bits
        ):
            return _unsettled(sample, found, sizes, left, right)
        if len(sizes) > bits and (first == left or first + _ORDER * step == right):
            return found
        step, count = step / 2, _POINTS


def _unsettled(sample: Sampler, found: Edge, sizes: list[Magnitude], left: Fraction, right: Fraction) -> Edge:
    """A jump, or a kink that doubles cannot place more closely: next to it, the function is level."""
    point, gap = found
    if left + 8 * gap < point < right - 8 * gap:
        values = sample([point + k * gap for k in (-8, -1, 1, 8)])[0]
        drift = max(magnitude(values[0] - values[1]), magnitude(values[2] - values[3]))
        if drift < max(sizes[0], sizes[-1]) >> Approximating.LEVEL_BITS:
            return found
    near = Fraction(0) if abs(point) <= (right - left) / 2**Approximating.LEVEL_BITS else point
    kind = (
        "is unbounded"
        if sizes[-1] > sizes[0] << Approximating.NOISE_BITS
        else "is unbounded, singular or noisy"
    )
    raise ConvergenceError(
        f"the function {kind} near {brief(near)}, and no polynomials follow it there; divide the "
        "singularity out, or take an interval without that point"
    )
