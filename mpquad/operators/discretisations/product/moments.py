"""From the terms of auxiliary rules on segments to terms at a panel's reference nodes, with the same moments.

That evaluates the Lagrange polynomials at each row's own points. In powers of the distance from the panel's
end it is two matrix products, which FLINT does far more quickly. Use it inside ``system.active()``.
"""

from collections.abc import Sequence

import numpy as np

from mpquad.arithmetic.precision import working
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.meshes.graded_rules import Graded, reference
from mpquad.operators.discretisations.product.crossings import Segment


def at_reference(batches: Sequence[tuple[Segment, Graded, Array]], order: int, system: System) -> list[Array]:
    basis, found, by_powers = reference(order, system), {}, {}
    for k, (segment, rule, terms) in enumerate(batches):
        if segment.is_whole:
            found[k] = rule.at_reference(terms)[:, :: 1 if segment.end else -1]
        elif segment.end is not None and not system.is_float:
            by_powers[k] = segment
            with working(basis.power_bits):
                found[k] = rule.power_sums(terms)
        else:
            t = segment.place[:, None] + segment.length[:, None] * basis.nodes
            found[k] = basis.sums(t, rule.at_reference(terms))
    if by_powers:  # in one product, since each has a cost of its own
        lengths = [np.abs(segment.length) for segment in by_powers.values()]
        with working(basis.power_bits):
            sums = basis.from_powers(np.concatenate([found[k] for k in by_powers]), np.concatenate(lengths))
        for (k, segment), own in zip(by_powers.items(), np.split(sums, np.cumsum(list(map(len, lengths))))):
            found[k] = own[:, :: -1 if segment.end else 1]
    return [found[k] for k in range(len(batches))]
