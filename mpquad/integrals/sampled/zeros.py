"""Whether an integral that keeps cancelling is worth another attempt, with three times the bits.

It is 0 within its error either way. One that is tiny and not 0 has a reason, as a rule: many waves, an end
that cuts off a tail, or a tiny part.
"""

from fractions import Fraction
from itertools import pairwise

import numpy as np

from mpquad.arithmetic.magnitudes import magnitudes, two_to
from mpquad.arithmetic.precision import ROUGH_BITS, working
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array
from mpquad.formulas.tree import Node
from mpquad.formulas.values.constants import Constant, as_node, ball_of
from mpquad.formulas.values.evaluation import height, values_of_parts
from mpquad.inputs.functions import Function
from mpquad.meshes.domains import Domain
from mpquad.tuning import Ties


def is_worth_confirming(function: Function | None, domain: Domain, extra_bits: int, evaluations: int) -> bool:
    """After an attempt with so many of each. ``function`` is None if each panel has its own."""
    if extra_bits >= Ties.SUM_BITS:
        return False
    if function is None or extra_bits < Ties.LEAST_SUM_BITS or evaluations <= Ties.FEW_EVALUATIONS:
        return True
    with working(ROUGH_BITS):
        x, integrand = domain.spread(Ties.SAMPLES), domain.integrand([function])
        values = np.prod([factor.balls(x) for factor in integrand.factors], axis=0)
        sizes = magnitudes(values)
        is_tiny = sizes < sizes.where(sizes.is_finite).largest() >> Ties.ORDINARY_BITS
        finite = [edge.point for edge in domain.edges if not isinstance(edge.point, float)]
        ends = objects(map(ball_of, finite))
        return (
            _turns(values[~is_tiny & sizes.is_finite]) > Ties.FEW_TURNS
            or bool(is_tiny[magnitudes(x[:, None] - ends).log2.argmin(axis=0)].any())
            or any(height(as_node(point)) for point in finite if isinstance(point, Fraction | Constant))
            or any(_has_extreme_part(node, x) for node in integrand.formulas)
        )


def _turns(values: Array) -> int:
    """How often the real or the imaginary part changes its sign."""
    return sum((a.real * b.real < 0) + (a.imag * b.imag < 0) for a, b in pairwise(values))


def _has_extreme_part(node: Node, x: Array) -> bool:
    constants = (part for part in node.walk() if not part.variables)
    ranges = map(magnitudes, values_of_parts(node, x=x).values())
    return any(map(height, constants)) or any(
        own.largest() < two_to(-Ties.ORDINARY_BITS) or min(own) > two_to(Ties.ORDINARY_BITS) for own in ranges
    )
