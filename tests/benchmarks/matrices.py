"""Functions of matrices. Each time includes reading and checking the matrix."""

import tracemalloc

import mpmath
import numpy as np
from graphs import cycle, hermitian, network, second_difference, squared, unit
from measure import Row, best, compared, duration, race
from scipy import linalg, sparse
from scipy.sparse.linalg import cg, expm_multiply

import mpquad as mq


def form(f, matrix, u, dps):
    return mq.integrate(f, mq.SpectralMeasure(matrix, u), dps).value


def vectors_held(work, rows):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 8 / rows:.0f}"


def weighted(graph):
    half = sparse.triu(graph, format="csr")
    half.data = np.random.default_rng(0).random(half.nnz)
    return half + half.T


def million_rows():
    torus, u = squared(cycle(1000)), unit(10**6, 5000)
    for name, matrix in (
        ("a torus", torus),
        ("the same with random weights", weighted(torus)),
        ("heat on a grid, t = 10", -10 * squared(second_difference(1000))),
        ("a network with hubs", network(10**6)),
    ):
        works = (lambda a=matrix: form("exp(x)", a, u, "float64"), lambda a=matrix: u @ expm_multiply(a, u))
        (ours, value), (theirs, other) = race(*works, rounds=2)
        assert abs(value / other - 1) < 1e-12
        yield compared(f"exp, 10⁶ rows, float64: {name}", ours, "`expm_multiply`", theirs)
        held = [vectors_held(work, 10**6) for work in works]
        yield Row("its peak memory, in vectors", *held, f"{int(held[0]) / int(held[1]):.2g}")


def fifty_digits():
    grid, u = squared(second_difference(100)), unit(10**4, 5050)
    for name, f, matrix, peer in (
        ("exp on a torus", "exp(x)", squared(cycle(100)), lambda a: expm_multiply(a, u)),
        ("exp on a network with hubs", "exp(x)", network(10**4), lambda a: expm_multiply(a, u)),
        ("1/x on a grid", "1/x", grid, lambda a: cg(a, u, rtol=1e-14)[0]),
    ):
        seconds, value = best(lambda f=f, matrix=matrix: form(f, matrix, u, 50), most=2)
        assert abs(value / (u @ peer(matrix)) - 1) < 1e-12
        yield Row(f"10,000 rows: {name}", duration(seconds))
    dense = hermitian(40)
    ours, value = best(lambda: form("exp(x)", dense, unit(40, 0), 50))
    with mpmath.workdps(50):
        theirs, other = best(lambda: mpmath.expm(mpmath.matrix(dense.tolist()))[0, 0], most=1)
        assert abs(value / other - 1) < 1e-48
    yield compared("an entry of exp, 40 dense rows", ours, "`mpmath.expm`", theirs)


def inverse_and_diagonal():
    grid, u, graph = squared(second_difference(100)), unit(10**4, 5050), network(2000)
    (ours, value), (theirs, other) = race(
        lambda: form("1/x", grid, u, "float64"), lambda: u @ cg(grid, u, rtol=1e-14)[0], rounds=2
    )
    assert abs(value / other - 1) < 1e-12
    yield compared("1/x on a grid, 10,000 rows, float64", ours, "`cg`", theirs)
    (ours, values), (theirs, others) = race(
        lambda: mq.diagonal("exp(x)", graph, "float64").values,
        lambda: np.diag(linalg.expm(graph.toarray())),
        rounds=1,
    )
    assert np.allclose(values, others, rtol=1e-12)
    yield compared("the diagonal of exp, a network of 2,000 rows, float64", ours, "`expm`", theirs)


BENCHMARKS = (million_rows, fifty_digits, inverse_and_diagonal)
