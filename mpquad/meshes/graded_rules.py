"""Auxiliary rules on (0, 1) that crowd at 0, where a kernel is narrow or singular.

A *level* is a factor of 4 in t. A piece spans several of them with one Gauss rule in log t. The innermost
piece has one in asinh t instead (after Johnston and Elliott), or is curved as in ``maps`` if the kernel is
singular.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from mpquad.arithmetic.matrices import Multiplier, stacked_product
from mpquad.arithmetic.precision import current_bits
from mpquad.arithmetic.systems import Balls, System
from mpquad.arithmetic.types import Array
from mpquad.cache import cached
from mpquad.measures.families import JacobiModel
from mpquad.meshes.interpolation import Lagrange, powers
from mpquad.meshes.pairs import ladder
from mpquad.meshes.panels import UNIT_INTERVAL
from mpquad.rules.recipe import Recipe
from mpquad.tuning import Products

_PLAIN = JacobiModel(Fraction(0), Fraction(0), UNIT_INTERVAL)


def gauss_nodes(size: int, system: System) -> tuple[Array, Array]:
    def build() -> tuple[Array, Array]:
        (points,) = Recipe.of(_PLAIN, "gauss", size).parts_in(system)
        return points.nodes, points.weights

    return cached(("unit gauss", size, system), build, 2 * size, system.bits)


def reference(order: int, system: System) -> Lagrange:
    """The Lagrange polynomials of the nodes of a plain panel, in rising order."""

    def build() -> Lagrange:
        parts = Recipe.inside(_PLAIN, order // 2).parts_in(Balls(system.ball_bits))
        return Lagrange(system, np.sort(system.vector(np.concatenate([own.nodes for own in parts]))))

    return cached(("reference", order, system), build, 4 * order**2, system.bits)


class _Piece(NamedTuple):
    top: int
    levels: int
    depth: int | None
    """None unless it is the innermost."""


class Graded:
    """As good as ``size`` nodes on each level, for ``order`` reference nodes.

    ``depth`` is 0, or the octaves that a singular innermost piece spans.
    """

    def __init__(self, size: int, levels: int, depth: int, order: int, system: System) -> None:
        self._size, self._order, self._system = size, order, system
        cuts = [*range(0, levels, Products.LEVELS_A_PIECE), *([levels] if depth or not levels else [])]
        self._kinds = [_Piece(top, low - top, None) for top, low in pairwise(cuts)]
        self._kinds.append(_Piece(cuts[-1], levels - cuts[-1], depth))
        self._pieces = [_piece(size, kind, system) for kind in self._kinds]
        self.points, self.weights = map(np.concatenate, zip(*self._pieces))

    def at_reference(self, terms: Array) -> Array:
        """For rows of terms at the points: terms at the reference nodes that have the same moments."""
        return self._times(terms, "values", reference(self._order, self._system).at, self._system.bits)

    def power_sums(self, terms: Array) -> Array:
        """Their moments about 1. Call it at the reference's ``power_bits``."""
        return self._times(terms, "powers", lambda t: powers(1 - t, self._order), current_bits())

    def _times(self, terms: Array, name: str, at: Callable[[Array], Array], bits: int) -> Array:
        def matrix(kind: _Piece, t: Array) -> Multiplier:
            key = name, self._size, kind, self._order, self._system
            return cached(key, lambda: self._system.matrix(at(t)), 2 * len(t) * self._order, bits)

        return stacked_product(terms, [matrix(kind, t) for kind, (t, _) in zip(self._kinds, self._pieces)])


def _piece(size: int, kind: _Piece, system: System) -> tuple[Array, Array]:
    def build() -> tuple[Array, Array]:
        if kind.levels:
            t, weights = _stretched(size, kind.levels, kind.depth is not None, system)
        else:
            t, weights = _singular(size, kind.depth, system) if kind.depth else gauss_nodes(size, system)
        scale = system.number(arb(Products.RATIO) ** -kind.top)
        return system.settled(t * scale), system.settled(weights * scale)

    return cached(("graded", size, kind, system), build, 6 * size, system.bits)


def _stretched(size: int, levels: int, reaches_zero: bool, system: System) -> tuple[Array, Array]:
    """t = sinh(L u) / sinh L, or else exp(-L u), with a Gauss rule in u."""
    length = system.number(arb(Products.RATIO).log() * levels)
    # No ladder, which could give the two auxiliary rules the same nodes.
    count = math.ceil(size * (1 + Products.NODES_A_LEVEL * (levels + reaches_zero - 1)))
    u, weights = gauss_nodes(count, system)
    u, weights = u * length, weights * length
    if reaches_zero:
        top = np.sinh(np.array([length]))
        return np.sinh(u) / top, weights * np.cosh(u) / top
    return np.exp(-u), weights * np.exp(-u)


def _singular(size: int, depth: int, system: System) -> tuple[Array, Array]:
    """t = 2 / (1 + exp(π sinh u)), with a Gauss rule in u."""
    length = math.asinh(depth * math.log(2) / math.pi)
    count = ladder(max(size, Products.LEAST_SINGULAR_SIZE) * length * Products.NODES_A_UNIT)
    u, weights = gauss_nodes(count, system)
    u, pi = u * length, system.number(arb.pi())
    t = 2 / (1 + np.exp(np.sinh(u) * pi))
    return t, weights * t * (1 - t / 2) * np.cosh(u) * (pi * length)
