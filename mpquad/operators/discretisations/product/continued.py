"""Rows in which one line crosses a panel, for a kernel that is an entire function on each side of it.

Both of those are known all over the panel, so each times f has a polynomial through Chebyshev points τ, and

    ∫ k f dx ≈ Σ ( J[q](t) k₋(τ[q], y) + (J[q](1) − J[q](t)) k₊(τ[q], y) ) f(τ[q]),    J[q](t) = ∫₀ᵗ ℓ[q],

where the line crosses at t (after Kang, Koltracht and Rawitscher). All rows share those points. They
outnumber the panel's nodes by the kernel's degree: else rough functions would alias, and the matrix
would have eigenvalues that the operator has not. Use it inside ``system.active()``.
"""

from functools import lru_cache

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebvander

from mpquad.arithmetic.magnitudes import magnitudes
from mpquad.arithmetic.scalars import as_doubles
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.cache import cached
from mpquad.formulas.algebra.calculus import break_expressions
from mpquad.formulas.functions.library import has_cut
from mpquad.formulas.tree import Node
from mpquad.meshes.graded_rules import reference
from mpquad.tuning import Products


@lru_cache(256)
def is_entire_across(node: Node) -> bool:
    """Whether all that breaks in it is a function of x or of y alone, and so is no matter of a line."""
    return not any(
        has_cut(part) or any(len(switch.variables) > 1 for switch in break_expressions(part))
        for part in node.walk()
        if len(part.variables) > 1
    )


class ContinuedRule:
    """For ``order`` reference nodes."""

    @classmethod
    def of(cls, order: int, system: System) -> "ContinuedRule":
        return cached(("continued", order, system), lambda: cls(order, system), 5 * order**2, system.bits)

    def __init__(self, order: int, system: System) -> None:
        self._system, self._degree = system, max(Products.LEAST_DEGREE, order // Products.NODES_A_DEGREE)
        count = order + self._degree
        cosines, k = (
            system.vector((arb(j) / (2 * count)).cos_pi() for j in range(4 * count)),
            np.arange(count),
        )
        self.points = system.settled((1 + cosines[2 * k + 1]) / 2)
        table = cosines[np.outer(np.arange(count + 2), 2 * k + 1) % (4 * count)]
        self._high, self._last = (
            as_doubles(table[self._degree + 1 : count]) * 2 / count,
            table[count - 2 : count] / count**2,
        )
        table[count:] = system.number(0)
        # Chebyshev's series of each J, from that of its ℓ.
        rest = (table[:-2] - table[2:]) / system.vector((2 * count * (k + 1)).tolist())[:, None]
        self._whole = system.settled(2 * rest[::2].sum(axis=0))
        self._integrals = system.matrix(
            system.settled(np.vstack([self._whole / 2 - rest[1::2].sum(axis=0), rest]))
        )
        self._to_reference = system.matrix(reference(order, system).at(self.points))

    def suits(self, t: Array, below: Array, above: Array) -> bool:
        """Whether the kernel is nearly of the degree allowed for, and grows little beyond the line."""
        sizes, is_below = (
            (magnitudes(below), magnitudes(above)),
            self.points.astype(float) < t.astype(float)[:, None],
        )
        live, whole = sizes[0].where(is_below, sizes[1]).largest(), sizes[0].at_least(sizes[1]).largest()
        if not (whole.is_finite and whole <= live << Products.GROWTH_BITS[self._system.is_float]):
            return False
        high = (magnitudes(as_doubles(own) @ self._high.T).largest() for own in (below, above))
        return max(high) <= live >> Products.DEGREE_BITS

    def moments(self, t: Array, below: Array, above: Array, checked: Array) -> tuple[Array, Array]:
        """As terms at the reference nodes; and for the ``checked`` rows, what the highest degrees add."""
        first = self._system.settled(chebvander(2 * t - 1, len(self.points))) @ self._integrals
        rows, share = np.arange(np.count_nonzero(checked)), t[checked, None]
        signs = np.where(rows // 2 % 2, -1, 1)[:, None]  # so that the two sides do not always cancel
        highest = (below[checked] * share + above[checked] * ((1 - share) * signs)) * self._last[rows % 2]
        both = np.vstack([first * (below - above) + above * self._whole, highest]) @ self._to_reference
        return both[: len(t)], both[len(t) :]
