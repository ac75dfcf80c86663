"""Starting values for the nodes."""

import math

import gmpy2
import numpy as np

from mpquad.arithmetic.precision import FLOAT_BITS, current_bits
from mpquad.arithmetic.scalars import objects
from mpquad.arithmetic.types import Array, RealScalar
from mpquad.rules.matrices import pivots
from mpquad.rules.taylor import Equation
from mpquad.tuning import Construction


def eigenvalues(alpha: Array, beta: Array) -> Array:
    """By LAPACK, from doubles: O(n^2)."""
    if len(alpha) <= Construction.DENSE_ORDER:
        matrix = np.diag(alpha)
        matrix.flat[len(alpha) :: len(alpha) + 1] = np.sqrt(beta[1:])
        return np.linalg.eigvalsh(matrix)
    from scipy.linalg.lapack import dsterf

    return np.asarray(dsterf(alpha, np.sqrt(beta[1:]))[0])


def rescaled_eigenvalues(alpha: Array, beta: Array) -> Array:
    """The same for gmpy2 floats of any size."""
    centred = alpha - alpha[0]
    unit = max(np.abs(centred).max(), gmpy2.sqrt(beta[1:].max(initial=0))) or gmpy2.mpfr(1)
    values = eigenvalues((centred / unit).astype(float), (beta / unit**2).astype(float))
    return np.asarray(values.astype(object) * unit + alpha[0])


def by_phase(alpha: Array, beta: Array, equation: Equation[RealScalar]) -> Array:
    """In O(n), for a classical measure: the nodes are equally spaced in the WKB phase of p_m."""
    from scipy.linalg import eigvalsh_tridiagonal

    order, off_diagonal = len(alpha), np.sqrt(beta[1:])

    def outermost(first: int) -> Array:
        chosen = first, first + Construction.END_NODES - 1
        return np.asarray(eigvalsh_tridiagonal(alpha, off_diagonal, select="i", select_range=chosen))

    low = outermost(0)
    high = outermost(order - Construction.END_NODES) if alpha.any() else -low[::-1]
    left, right = equation.turning_points()
    middle, half = (left + right) / 2, (right - left) / 2
    first, last = np.arccos(np.clip((middle - np.array([low[-1], high[0]])) / half, -1, 1))
    angles = np.linspace(first, last, Construction.PHASE_SAMPLES_A_NODE * order)
    between = (angles[1:] + angles[:-1]) / 2
    rate = np.sin(between) ** 2 / equation.at(middle - half * np.cos(between))[0]
    phase = np.concatenate([[0], np.cumsum(rate)])
    targets = np.linspace(0, phase[-1], order - 2 * Construction.END_NODES + 2)[1:-1]
    return np.concatenate([low, middle - half * np.cos(np.interp(targets, phase, angles)), high])


def by_bisection(alpha: Array, beta: Array) -> Array | None:
    """Safe for clustered nodes: each is located to a tiny part of the distance to its neighbours.

    None if the working precision cannot separate them.
    """
    reach = 2 * gmpy2.sqrt(beta[1:].max())
    order, lowest, highest = len(alpha), alpha.min() - reach, alpha.max() + reach
    resolution = gmpy2.div_2exp(max(abs(lowest), abs(highest)), current_bits() - 4)
    bounds = [[lowest, highest] for _ in range(order)]

    def halve(index: int) -> None:
        middle: RealScalar = sum(bounds[index]) / 2
        below = order - sum(ratio < 0 for ratio in pivots(alpha, beta, middle))
        for other, bound in enumerate(bounds):
            if bound[0] < middle < bound[1]:
                bound[1 if other < below else 0] = middle

    def room(index: int) -> RealScalar:
        above = bounds[index + 1][0] - bounds[index][1] if index + 1 < order else math.inf
        return min(above, bounds[index][0] - bounds[index - 1][1] if index else math.inf)

    while wide := [
        i for i, (low, high) in enumerate(bounds) if (high - low) * 2 ** (FLOAT_BITS // 2) > room(i)
    ]:
        for index in wide:
            if bounds[index][1] - bounds[index][0] <= resolution:
                return None
            halve(index)
    return objects(sum(bound) / 2 for bound in bounds)
