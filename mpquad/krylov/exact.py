"""Exact work on a matrix and a vector: the moments, where the recurrence ends, and walks in the graph."""

import math
from collections.abc import Callable
from fractions import Fraction

import gmpy2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.formulas.values.constants import Exact
from mpquad.krylov.entries import Entries
from mpquad.krylov.matrix import Explicit
from mpquad.krylov.spaces import Vector


def moments(matrix: Explicit, u: Entries, degree: int, lift: Callable[[Exact], RealScalar]) -> Array:
    """u* A^k u up to the degree, in fractions or in balls. Powers stay far shorter than Lanczos's vectors."""
    entries, power = matrix.entries.lifted(lift), u.lifted(lift)
    found = [power.dot(power)]
    while len(found) <= degree:
        previous, power = power, matrix.row_sums(entries * power[matrix.columns])
        found += [previous.dot(power), power.dot(power)]
    return objects(found[: degree + 1])


class Residues:
    """Lanczos's recurrence modulo a prime. What is not 0 here is not 0; the converse fails once in 1e9."""

    def __init__(self, matrix: Explicit, vector: Vector) -> None:
        # It depends on the entries, so that no kind of matrix is unlucky.
        prime = self._prime = int(gmpy2.next_prime(2**30 + int.from_bytes(matrix.entries.digest) % 2**29))
        self._matrix, self._entries = matrix, matrix.entries.residues(prime)
        terms = (own.residues(prime) * (sign * pow(2, -k, prime)) % prime for own, k, sign in vector)
        start = np.asarray(sum(terms) % prime)
        self._state: tuple[tuple[tuple[int, int], ...], int, Array, Array] = (), 0, start * 0, start

    def ends_at(self, steps: int) -> bool:
        """Whether the vector has parts in exactly so many eigenspaces."""
        self.diagonal(steps)
        pairs, *_, current = self._state
        return len(pairs) == steps and not current.any()

    def diagonal(self, steps: int) -> list[int]:
        """So many alphas, unless the recurrence ends before."""
        matrix, prime, (pairs, inverse, previous, current) = self._matrix, self._prime, self._state
        while len(pairs) < steps and (norm := _dot(current, current, prime)):
            image = matrix.row_sums(self._entries * current[matrix.columns] % prime) % prime
            beta, inverse = norm * inverse % prime, pow(norm, -1, prime)
            alpha = _dot(image, current, prime) * inverse % prime
            previous, current = current, (image - alpha * current - beta * previous) % prime
            pairs = (*pairs, (alpha, beta))
            self._state = pairs, inverse, previous, current
        return [alpha for alpha, _ in pairs[:steps]]

    def has_eigenvalue(self, point: Fraction) -> bool:
        """Among those that the vector has a part in, once the recurrence has ended."""
        prime = self._prime
        x, before, value = point.numerator * pow(point.denominator, prime - 2, prime), 0, 1
        for alpha, beta in self._state[0]:
            before, value = value, ((x - alpha) * value - beta * before) % prime
        return value == 0


def _dot(x: Array, y: Array, prime: int) -> int:
    return int((x * y % prime).sum() % prime)


def shortest_walks(matrix: Explicit, u: Entries, v: Entries) -> tuple[float, float]:
    """The least even and the least odd k for which the zeros of the matrix let u* A^k v differ from 0."""
    n = matrix.size
    graph = sparse.csr_array((np.ones(len(matrix.columns)), matrix.columns, matrix.starts), shape=(n, n))
    # The real and the imaginary part of a row count as one.
    rows = ((own.values != 0).reshape(-1, matrix.rows).any(axis=0) for own in (u, v))
    sources, targets = (np.flatnonzero(np.tile(own, n // matrix.rows)) for own in rows)
    both = sparse.block_array([[None, graph], [graph, None]], format="csr")
    both.indices, both.indptr = both.indices.astype(np.int32), both.indptr.astype(np.int32)
    lengths = dijkstra(both, indices=sources, unweighted=True, min_only=True)
    return lengths[targets].min(initial=math.inf), lengths[targets + n].min(initial=math.inf)
