"""Rows in which one line crosses a panel, for a kernel that is an entire function on each side of it.

Both of those are known all over the panel, so each times f has a polynomial through the nodes, and

    ∫ k f dx ≈ Σ ( J[s](t) k₋(x[s], y) + (J[s](1) − J[s](t)) k₊(x[s], y) ) f(x[s]),    J[s](t) = ∫₀ᵗ ℓ[s],

where the line crosses at t (after Kang, Koltracht and Rawitscher). This takes no auxiliary rule. The defect
is a null rule on those products. Use it inside ``system.active()``.
"""

from functools import lru_cache

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebvander

from mpquad.arithmetic.matrices import Multiplier, product
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.cache import cached
from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.functions.library import has_cut
from mpquad.formulas.tree import Node
from mpquad.meshes.graded_rules import reference


@lru_cache(256)
def is_entire_across(node: Node) -> bool:
    """Whether all that breaks in it is a function of x or of y alone, and so is no matter of a line."""
    return not any(
        has_cut(part) or any(len(switch.variables) > 1 for switch in break_expressions(part))
        for part in node.walk()
        if len(part.variables) > 1
    )


def partial_integrals(t: Array, order: int, system: System) -> Array:
    """J of the reference nodes, with a row for each t."""
    return np.asarray(system.settled(chebvander(2 * t - 1, order)) @ _coefficients(order, system))


def _coefficients(order: int, system: System) -> Multiplier:
    """Of Chebyshev's polynomials in each J."""

    def build() -> Multiplier:
        k = np.arange(order)
        cosines = system.vector((arb(j) / (2 * order)).cos_pi() for j in range(4 * order))
        values = reference(order, system).at((1 + cosines[2 * k + 1]) / 2)
        series = product(cosines[np.outer(k, 2 * k + 1) % (4 * order)], system.settled(values))
        padded = np.vstack([series, 0 * series[:2]])
        rest = (padded[:-2] - padded[2:]) / system.vector((2 * order * (k + 1)).tolist())[:, None]
        first = rest[::2].sum(axis=0) - rest[1::2].sum(axis=0)
        return system.matrix(system.settled(np.vstack([first, rest])))

    return cached(("partial integrals", order, system), build, 2 * order**2, system.bits)
