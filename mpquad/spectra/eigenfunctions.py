"""Eigenvectors as functions: f(y) = (K f)(y) / λ, of norm 1 in L²(μ). Use them inside ``system.active()``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpquad.arithmetic.magnitudes import Magnitude, magnitude, magnitudes
from mpquad.arithmetic.parts import PARTS, joined, unstacked
from mpquad.arithmetic.scalars import to_ball
from mpquad.arithmetic.types import Array, Scalar
from mpquad.formulas.tree import ZERO
from mpquad.formulas.values.constants import Finite, ball_of
from mpquad.inputs.text import Formula
from mpquad.operators.discretisations.base import Discretisation
from mpquad.operators.discretisations.rows import Rows
from mpquad.operators.interpolants.interpolant import Estimate, Interpolant, Smooth
from mpquad.operators.interpolants.sides import DiscreteSide
from mpquad.solvers.blocks import BlockSystem
from mpquad.solvers.method import Solved
from mpquad.tuning import Spectra

ZERO_SIDE = Formula(ZERO, "the right side", "0")
"""An eigenfunction solves the homogeneous equation f - K f / λ = 0."""
_ANCHORS = (
    2.0**-10,
    0.0859375,
    0.2265625,
    0.3828125,
    0.4921875,
    0.6171875,
    0.7890625,
    0.9453125,
)  # of the window


def _masses(discrete: Discretisation) -> Array:
    weights = {part: np.tile(discrete.mesh.weights(part), discrete.columns.count) for part in PARTS}
    return joined(discrete.columns.weighted(weights))


def anchors_of(discrete: Discretisation) -> Rows:
    """At the points that fix a function's phase."""
    left, right = map(ball_of, discrete.operator.support.window())
    return discrete.rows_at(discrete.system.vector(right - (right - left) * share for share in _ANCHORS))


def orthonormal(
    discrete: Discretisation, anchors: Rows, vectors: Array, values: Array, is_real: bool
) -> list[Array]:
    """A basis of the span of the columns; real, if the kernel ``is_real`` and their common value too."""
    system, masses = discrete.system, _masses(discrete)
    value = values[0]
    candidates = [_turned(discrete, anchors, column, value) for column in vectors.T]
    imaginary = [magnitude(to_ball(value).imag) for value in values]
    spread = max(magnitudes(values - values[0]).largest() << 1, magnitude(values[0]) >> system.bits / 2)
    if is_real and min(imaginary) <= spread:
        parts = [
            [getattr(to_ball(each), name) for each in own] for name in ("real", "imag") for own in candidates
        ]
        candidates, value = list(map(system.vector, parts)), system.number(to_ball(value).real)
    basis: list[Array] = []
    for _ in values:
        best = max(candidates, key=lambda own: magnitude(system.inner(own * masses, own)))
        best = _turned(
            discrete, anchors, system.settled(best / abs(system.inner(best * masses, best)) ** 0.5), value
        )
        basis.append(best)
        candidates = [system.settled(own - best * system.inner(best * masses, own)) for own in candidates]
    return basis


def _turned(discrete: Discretisation, anchors: Rows, vector: Array, value: Scalar) -> Array:
    """With the phase that makes f positive next to the right end; if it is small there, further left."""
    system, values = discrete.system, anchors.apply(discrete.columns.weighted(discrete.columns.split(vector)))
    sizes = magnitudes(values)
    if sizes.largest().is_zero:
        return vector
    anchor = values[np.argmax(sizes > sizes.largest() >> Spectra.ANCHOR_BITS)] / value
    return system.settled(vector * (abs(anchor) / anchor))


def eigenfunctions(
    discrete: Discretisation,
    blocks: BlockSystem,
    solved: Solved,
    value: Scalar,
    vector: Array,
    gain: Magnitude,
) -> list[Interpolant]:
    """One for each component. ``gain`` takes a relative defect to their error."""
    system, f = discrete.system, discrete.columns.split(vector)
    if not system.complex_entries(vector).any():
        value = system.number(to_ball(value).real)
    operand = {part: system.settled(-own / value) for part, own in f.items()}

    def operand_at(x: Array, exact: Sequence[Finite] | None = None) -> list[Array]:
        return [-each.inside(x, exact) / value for each in made]

    smooth, coefficients = Smooth(operand, lambda x, _: operand_at(x)), discrete.columns.weighted(operand)
    estimate = Estimate(operand, smooth, solved, gain=system.number(max(gain, Magnitude.ONE).ball()))
    made: list[Interpolant] = [
        Interpolant(
            DiscreteSide(discrete.row(k), ZERO_SIDE),
            blocks,
            replace(solved, values=own),
            coefficients,
            operand_at,
            lambda: estimate,
        )
        for k, own in enumerate(unstacked(f, discrete.columns.count))
    ]
    return made
