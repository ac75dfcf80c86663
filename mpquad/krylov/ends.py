"""The ends of the spectrum of a symmetric matrix, from work in doubles. From entries, they are proved.

The doubles may be within 2^-52 of the true entries, relatively. A sum of k products, in any order, errs by
less than (k + 1) 2^-53 times the sum of their moduli (Higham, *Accuracy and Stability of Numerical
Algorithms*, chapter 3). The margins here are at least twice that, which covers their own rounding.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import cg

from mpquad.arithmetic.types import Array
from mpquad.tuning import Krylov

_EPSILON = 2.0**-52
_UNDERFLOW = 2.0**-900  # far above what all products can lose to it
_CHUNK = 2**16  # rows whose moduli are held at a time


def discs(matrix: Any, row_length: int, is_exact: bool) -> tuple[float, float]:
    """Gershgorin's interval."""
    lower, upper = math.inf, -math.inf
    for first in range(0, matrix.shape[0], _CHUNK):
        rows = matrix[first : first + _CHUNK]
        centres, sums = rows.diagonal(first), abs(rows) @ np.ones(rows.shape[1])
        # Multiples of one unit add up without rounding, and so does a row with nothing beside its centre.
        values = np.ldexp(rows.data if sparse.issparse(rows) else rows, 50 - math.frexp(sums.max())[1])
        margins = (row_length + 4) * _EPSILON * sums + _UNDERFLOW
        if is_exact and np.array_equal(values, np.rint(values)) and sums.max() < 2**50:
            margins *= 0
        elif is_exact:
            margins *= (rows != 0).sum(axis=1) > (centres != 0)
        radii = sums - np.abs(centres) + margins
        lower, upper = min(lower, (centres - radii).min()), max(upper, (centres + radii).max())
    return lower, upper


def narrowed(matrix: Any, row_length: int, is_thorough: bool) -> tuple[float, float]:
    """Ends that no eigenvalue passes."""
    with np.errstate(all="ignore"):
        if matrix.shape[0] <= Krylov.MOST_FACTORED_ROWS and (is_thorough or not sparse.issparse(matrix)):
            dense = matrix.toarray() if sparse.issparse(matrix) else matrix
            values = np.linalg.eigvalsh(dense)  # LAPACK's search for a single one fails on clusters
            return -_by_cholesky(-dense, -values[0]), _by_cholesky(dense, values[-1])
        centres, moduli = matrix.diagonal(), abs(matrix)
        upper = _by_scaled_discs(centres, moduli, row_length, is_thorough)
        lower = _by_scaled_discs(-centres, moduli, row_length, is_thorough) if centres.any() else upper
        return -lower, upper


def estimated(times: Callable[[Array], Array], start: Array) -> tuple[float, float]:
    """Without a proof, for an operator: a little beyond the Ritz values of a random vector."""
    previous, current, alpha, beta = start * 0, start / np.linalg.norm(start), list[float](), [0.0]
    while len(alpha) < Krylov.RITZ_STEPS:
        rest = times(current) - beta[-1] * previous
        alpha.append(np.vdot(rest, current))
        rest -= alpha[-1] * current
        if not (length := float(np.linalg.norm(rest))) > _EPSILON * max(map(abs, alpha)):
            break
        previous, current, beta = current, rest / length, [*beta, length]
    low, high = np.linalg.eigvalsh(np.diag(alpha) + np.diag(beta[1 : len(alpha)], -1))[[0, -1]]
    margin = (high - low) * Krylov.RITZ_MARGIN + max(-low, high) * math.sqrt(_EPSILON)
    return low - margin, high + margin


def _by_cholesky(matrix: Array, guess: float) -> float:
    """An upper end. If H = s I - A can be factored, H + E is positive with |E| <= (n + 2) ε trace H.

    That is Demmel's bound: Higham's Theorem 10.3, with | |R*| |R| | <= trace R* R.
    """
    n, norm = len(matrix), np.abs(matrix).sum(axis=1).max()
    margin = 2 * (n + 4) * _EPSILON * norm + _UNDERFLOW
    shift = guess + margin
    shifted = shift * np.eye(n) - matrix
    try:
        linalg.cholesky(shifted)
    except linalg.LinAlgError:
        return float(2 * norm)
    return float(shift + margin + 2 * (n + 4) * _EPSILON * np.trace(shifted))


def _by_scaled_discs(centres: Array, moduli: Any, row_length: int, is_thorough: bool) -> float:
    """An upper end from the discs of D⁻¹ A D, for any positive diagonal D.

    The best D holds the leading eigenvector of the matrix M with the moduli beside the diagonal. Power
    steps approach it where it is concentrated, as in a network; an inverse step does so on a grid.
    """

    def product(weights: Array) -> Array:
        return np.asarray(moduli @ weights + (centres - np.abs(centres)) * weights)

    def end(weights: Array) -> float:
        margins = 2 * (row_length + 6) * _EPSILON * (moduli @ weights) + _UNDERFLOW
        return float(((product(weights) + margins) / weights).max())

    weights = np.ones(len(centres))
    best = end(weights)
    if is_thorough:
        shifted = sparse.diags_array(best - centres + np.abs(centres)) - moduli
        tolerance = 0.1 / math.sqrt(len(weights))  # so that each row is within a tenth
        weights = cg(sparse.csr_array(shifted), weights, rtol=tolerance, maxiter=Krylov.INVERSE_STEPS)[0]
        return min(best, end(weights)) if weights.min() > 0 else best
    for _ in range(Krylov.POWER_STEPS):
        image = product(weights) - centres.min() * weights
        growth, reach = image @ weights / (weights @ weights), (image / weights).max()
        if not growth < reach * (1 - Krylov.LEAST_GAIN):  # the best end lies between the two
            break
        weights = np.maximum(image / growth + weights / 4, 2.0**-200)
        weights /= weights.max()
    return min(best, end(weights))
