"""Integrals of Lagrange polynomials, from the barycentric formula."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import acb, acb_poly, arb_poly

from mpquad.arithmetic.matrices import BallMatrix
from mpquad.arithmetic.precision import current_bits, working
from mpquad.arithmetic.scalars import midpoints, objects, power_of_two
from mpquad.arithmetic.systems import System
from mpquad.arithmetic.types import Array
from mpquad.inputs.functions import undefined
from mpquad.tuning import Solving

# The Vandermonde matrix on (0, 1) loses 2.55 bits a power.
_BITS_A_POWER = 2.6


class Lagrange:
    """The Lagrange polynomials of some nodes in (0, 1)."""

    def __init__(self, system: System, nodes: Array) -> None:
        self._system, self.nodes = system, nodes
        differences = 4 * (nodes[:, None] - nodes[None, :])  # 4 keeps the products near 1
        np.fill_diagonal(differences, system.number(1))
        self._weights = system.settled(1 / differences.prod(axis=1))

    def at(self, t: Array) -> Array:
        """Their values, a row for each point."""
        quotients, totals = self._quotients(t[None, :])
        return np.asarray(quotients[0] * self._system.settled(1 / totals[0])[:, None])

    def divided_differences(self, nearest: Array, steps: Array) -> Array:
        """Of each polynomial, between some nodes and the points that are these steps from them."""
        rows, differences = np.arange(len(steps)), (self.nodes[nearest] + steps)[:, None] - self.nodes
        differences[rows, nearest] = self._system.number(1)
        quotients = self._weights / differences
        quotients[rows, nearest] = self._system.number(0)
        totals = quotients.sum(axis=1)
        quotients[rows, nearest] = -totals
        return self._system.settled(quotients / (self._weights[nearest] + steps * totals)[:, None])

    def through(self, values: Array) -> Callable[[Array], Array]:
        """The polynomial with these values at the nodes. In powers of t, FLINT evaluates it in one call."""
        if self._system.is_float:
            return lambda t: self.at(t) @ values
        bits = self.power_bits
        with working(bits):
            coefficients = list(self._to_powers @ midpoints(values))
            polynomial = (acb_poly if acb in set(map(type, coefficients)) else arb_poly)(coefficients)

        def at(t: Array) -> Array:
            with working(bits):
                return objects(polynomial(each.mid()).mid() for each in t)

        return at

    @cached_property
    def _to_powers(self) -> BallMatrix:
        with working(self.power_bits):
            return BallMatrix(midpoints(self._coefficients()))

    def sums(self, t: Array, terms: Array) -> Array:
        """For each row of points t and of terms, the sum of term * polynomial(t), for every polynomial."""
        rows = max(1, Solving.ENTRIES_AT_A_TIME // (t.shape[1] * len(self.nodes)))
        return np.concatenate(
            [self._sums(t[k : k + rows], terms[k : k + rows]) for k in range(0, len(t), rows)]
        )

    @property
    def power_bits(self) -> int:
        """At which sums of powers of t keep the system's digits."""
        return self._system.bits + math.ceil(_BITS_A_POWER * len(self.nodes))

    def from_powers(self, sums: Array, lengths: Array) -> Array:
        """``sums`` for the points lengths[i] * t, from the rows of Σ term t^p. Call it at ``power_bits``."""
        return np.asarray((sums * powers(lengths, len(self.nodes))) @ self._to_powers)

    def _coefficients(self) -> Array:
        """Of each power in each polynomial, by dividing the product of all t - node."""
        with working(2 * current_bits()):
            nodes = midpoints(self.nodes)
            whole = arb_poly.from_roots(list(nodes)).coeffs()
            rows = [nodes * 0 + 1]
            for coefficient in whole[-2:0:-1]:
                rows.append(rows[-1] * nodes + coefficient)
            differences = nodes[:, None] - nodes + np.eye(len(nodes), dtype=int)
            scales = 1 / differences.prod(axis=1)
        return np.asarray(np.array(rows[::-1]) * scales)

    def _sums(self, t: Array, terms: Array) -> Array:
        quotients, totals = self._quotients(t)
        return np.asarray(np.matmul((terms / totals)[:, None, :], quotients)[:, 0, :])

    def _quotients(self, t: Array) -> tuple[Array, Array]:
        differences = self._system.settled(t)[:, :, None] - self.nodes
        quotients = self._weights / differences
        totals = quotients.sum(axis=2)
        if undefined(totals) is not None:  # a point on a node
            quotients = self._weights / (
                differences + self._system.number(power_of_two(-3 * self._system.bits))
            )
            totals = quotients.sum(axis=2)
        return quotients, totals


def powers(values: Array, count: int) -> Array:
    return np.vander(midpoints(values), count, increasing=True)
