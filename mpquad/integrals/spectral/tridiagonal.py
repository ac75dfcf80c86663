"""The Gauss rule of a tridiagonal matrix whose eigenvalues may coincide to the last bit.

Newton's method, which serves all other rules, cannot tell those apart. Rotations need not: each node and the
root of each weight are right absolutely, and a cluster gets its whole weight (Golub and Welsch).
"""

from collections.abc import Sequence
from contextlib import suppress

import gmpy2
import numpy as np
from flint import arb
from scipy.linalg import LinAlgError, eigh_tridiagonal

from mpquad.arithmetic.precision import FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import as_balls, objects, to_mpfr
from mpquad.arithmetic.types import Array, RealScalar


def nodes_and_roots(diagonal: Sequence[arb], beside: Sequence[arb], bits: int) -> tuple[Array, Array]:
    """Ascending nodes, and the roots of their weights, as exact balls. The entries are about 1 at most."""
    if bits <= FLOAT_BITS and len(diagonal) > 1:
        with suppress(LinAlgError):  # LAPACK can fail on clusters
            nodes, vectors = eigh_tridiagonal(np.array(diagonal, float), np.array(beside, float))
            return as_balls(nodes), as_balls(np.abs(vectors[0]))
    d, e = list(map(to_mpfr, diagonal)), [*map(to_mpfr, beside), gmpy2.mpfr(0)]
    row = [gmpy2.mpfr(k == 0) for k in range(len(d))]
    tolerance = gmpy2.div_2exp(gmpy2.mpfr(1), current_bits() - 8)
    for first in range(len(d)):
        while (last := next(k for k in range(first, len(d)) if abs(e[k]) < tolerance)) > first:
            _sweep(d, e, row, first, last)
    pairs = sorted(zip(d, map(abs, row)))
    return as_balls(objects(node for node, _ in pairs)), as_balls(objects(root for _, root in pairs))


def _sweep(d: list[RealScalar], e: list[RealScalar], row: list[RealScalar], first: int, last: int) -> None:
    """One implicit QL step with Wilkinson's shift, which also turns the first row of the eigenvectors."""
    ratio = (d[first + 1] - d[first]) / (2 * e[first])
    head = d[last] - d[first] + e[first] / (ratio + gmpy2.copy_sign(gmpy2.sqrt(ratio * ratio + 1), ratio))
    sine, cosine, moved, sqrt = gmpy2.mpfr(1), gmpy2.mpfr(1), gmpy2.mpfr(0), gmpy2.sqrt
    for k in range(last - 1, first - 1, -1):
        bulge, kept = sine * e[k], cosine * e[k]
        e[k + 1] = length = sqrt(bulge * bulge + head * head)
        sine, cosine, lower = bulge / length, head / length, d[k + 1] - moved
        kept_part = cosine * kept
        turn = (d[k] - lower) * sine + kept_part + kept_part
        moved = sine * turn
        d[k + 1], head = lower + moved, cosine * turn - kept
        row[k], row[k + 1] = cosine * row[k] - sine * row[k + 1], sine * row[k] + cosine * row[k + 1]
    d[first], e[first], e[last] = d[first] - moved, head, gmpy2.mpfr(0)
