"""Integrals of Lagrange polynomials, from the barycentric formula."""

import numpy as np

from mpquad.arithmetic.scalars import Array, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.inputs.functions import undefined

_ENTRIES_AT_A_TIME = 200_000


class Lagrange:
    """The Lagrange polynomials of some nodes in (0, 1)."""

    def __init__(self, system: System, nodes: Array) -> None:
        self._system, self._nodes = system, nodes
        differences = 4 * (nodes[:, None] - nodes[None, :])  # 4 keeps the products near 1
        np.fill_diagonal(differences, system.number(1))
        self._weights = system.settled(1 / differences.prod(axis=1))

    def sums(self, t: Array, terms: Array) -> Array:
        """For each row of points t and of terms, the sum of term * polynomial(t), for every polynomial."""
        rows = max(1, _ENTRIES_AT_A_TIME // (t.shape[1] * len(self._nodes)))
        return np.concatenate(
            [self._sums(t[k : k + rows], terms[k : k + rows]) for k in range(0, len(t), rows)]
        )

    def _sums(self, t: Array, terms: Array) -> Array:
        differences = self._system.settled(t)[:, :, None] - self._nodes
        quotients = self._weights / differences
        totals = quotients.sum(axis=2)
        if undefined(totals) is not None:  # a point on a node
            quotients = self._weights / (
                differences + self._system.number(power_of_two(-3 * self._system.bits))
            )
            totals = quotients.sum(axis=2)
        return np.matmul((terms / totals)[:, None, :], quotients)[:, 0, :]
