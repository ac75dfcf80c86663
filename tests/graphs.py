"""Matrices that tests and benchmarks share."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator


def unit(n, k):
    return np.eye(1, n, k)[0]


def cycle(n):
    return sparse.diags([1.0] * 4, [1 - n, -1, 1, n - 1], shape=(n, n), format="csr")


def second_difference(n):
    return sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")


def squared(matrix):
    """The same on a grid with two dimensions."""
    return sparse.kronsum(matrix, matrix, format="csr")


def laplacian(graph):
    return sparse.diags(np.ravel(graph.sum(axis=1))) - graph


def network(n, links=3):
    """New nodes link to old ones in proportion to their degrees, which makes hubs."""
    ends, chances = [0, 1], np.random.default_rng(n).random((n, links))
    for node in range(2, n):
        for other in {ends[int(chance * len(ends))] for chance in chances[node]}:
            ends += [node, other]
    half = sparse.csr_array((np.ones(len(ends) // 2), (ends[::2], ends[1::2])), shape=(n, n))
    return half + half.T


def hermitian(n, seed=0, is_complex=False):
    parts = np.random.default_rng(seed).standard_normal((2, n, n))
    matrix = parts[0] + 1j * parts[1] if is_complex else parts[0]
    return (matrix + matrix.conj().T) / 2


def operator(matrix, calls=None):
    def product(x):
        if calls is not None:
            calls.append(1)
        return matrix @ x

    return LinearOperator(matrix.shape, matvec=product, dtype=matrix.dtype)
