"""Solving equations."""

import tracemalloc
from bisect import bisect
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import flint
import mpmath
import numpy as np
import scipy.linalg
import scipy.special
from cases import error
from measure import Row, best, compared, duration, race, worst_of

import mpquad as mq
from proofs_check import example

RULE = "weighted_averaged"
AT_ZERO = "0.07109383328819674422379137244809614316616291204979364"


def mp_kernel(x, y):
    return mpmath.exp(x + y) / (1 + x**2 + 3 * y**2)


def mp_side(y):
    return abs(y + 1) ** 1.5


def in_multiprecision():
    text = example(2)
    rule = mq.weighted_averaged(text.measure, 64)
    with mpmath.workdps(50):
        kernel_time, values = best(
            lambda: [[mp_kernel(x, y) for x in rule.nodes] for y in rule.nodes], seconds=3
        )
        matrix = mpmath.eye(129) + mpmath.matrix(
            [[k * w for k, w in zip(row, rule.weights)] for row in values]
        )
        lu_time, unknowns = best(lambda: mpmath.lu_solve(matrix, list(map(mp_side, rule.nodes))), most=1)
        at_zero = 1 - mpmath.fsum(
            w * mp_kernel(x, 0) * f for x, w, f in zip(rule.nodes, rule.weights, unknowns)
        )
    callables = mq.Fredholm(mp_kernel, mp_side, text.measure)
    from_callable, first = best(lambda: callables.solve(64, rule=RULE), seconds=3)
    from_text, second = best(lambda: text.solve(64, rule=RULE), seconds=2)
    assert abs(first(0) - at_zero) < 1e-48 and abs(second(0) - at_zero) < 1e-48
    yield compared("Example 2, m = 64, mpmath callable", from_callable, "its 129² kernel values", kernel_time)
    yield compared("the same", from_callable, "`mpmath.lu_solve` alone", lu_time)
    yield compared(
        "the same from text", from_text, "those values and `mpmath.lu_solve`", kernel_time + lu_time
    )
    yield Row("the same at 500 digits", duration(best(lambda: text.solve(64, rule=RULE, dps=500))[0]))


def in_float64():
    equation = example(2)
    rule = mq.weighted_averaged(equation.measure, 1000, "float64")
    x, weights = rule.nodes, rule.weights

    def plain():
        matrix = np.eye(len(x)) + np.exp(x + x[:, None]) / (1 + x**2 + 3 * x[:, None] ** 2) * weights
        return scipy.linalg.solve(matrix, np.abs(x + 1) ** 1.5)

    solvers = ("direct", "split", "two_lu", "one_lu", "richardson", "gmres")
    works = (partial(equation.solve, 1000, rule=RULE, solver=solver, dps="float64") for solver in solvers)
    # The peer runs apart: idle threads of NumPy's BLAS slow SciPy's down.
    plain_time, results = best(plain, seconds=3)[0], race(*works)
    assert all(abs(solution(0) - float(AT_ZERO)) < 1e-14 for _, solution in results)
    direct = results[0][0]
    yield compared(
        "float64 Example 2, m = 1,000, `direct`", direct, "NumPy and SciPy, nodes given", plain_time
    )
    tracemalloc.start()
    equation.solve(1000, rule=RULE, dps="float64")
    matrices = tracemalloc.get_traced_memory()[1] / (8 * len(x) ** 2)
    tracemalloc.stop()
    yield Row("its memory", f"{matrices:.2f} matrices")
    for solver, (seconds, solution) in zip(solvers[1:], results[1:]):
        count = f", iterations: {solution.iterations}" * bool(solution.iterations)
        yield compared(f"the same, `{solver}`{count}", seconds, "`direct`", direct)


# Kernel as text, and for either kind of array; interval. The right side is 1.
SMOOTH = {
    "Love's": ("-1/(pi*(1+(x-y)^2))", lambda x, y, pi: -1 / (pi * (1 + (x - y) * (x - y))), (-1, 1)),
    "Love's on (0, 3)": ("-1/(pi*(1+(x-y)^2))", lambda x, y, pi: -1 / (pi * (1 + (x - y) * (x - y))), (0, 3)),
    "e^(xy)/2": ("exp(x*y)/2", lambda x, y, pi: np.exp(x * y) / 2, (0, 1)),
}


def nystrom_in_flint(kernel, ends, m, dps):
    """f at the middle."""
    with flint.ctx.workdps(dps + 5):
        half, middle, pi = flint.arb(ends[1] - ends[0]) / 2, flint.arb(sum(ends)) / 2, flint.arb.pi()
        pairs = [flint.arb.legendre_p_root(m, k, weight=True) for k in range(m)]
        x, w = np.array([middle + half * t for t, _ in pairs]), np.array([half * w for _, w in pairs])
        matrix = flint.arb_mat((kernel(x, x[:, None], pi) * w + np.eye(m, dtype=int)).tolist())
        f = matrix.solve(flint.arb_mat(m, 1, [1] * m), algorithm="approx").entries()
        return mpmath.mp.make_mpf((1 - (kernel(x, middle, pi) * w).dot(f)).mid()._mpf_)


def nystrom_in_numpy(kernel, ends, m):
    (t, w), half, middle = scipy.special.roots_legendre(m), (ends[1] - ends[0]) / 2, sum(ends) / 2
    x, w = middle + half * t, half * w
    f = np.linalg.solve(np.eye(m) + kernel(x, x[:, None], np.pi) * w, np.ones(m))
    return 1 - (kernel(x, middle, np.pi) * w) @ f


def least_size(solve, value, tolerance):
    """The peer is told the size that just suffices."""
    low, high = 2, 8
    while error(solve(high), value) > tolerance:
        low, high = high, high * 3 // 2
    return low + bisect(range(low, high), False, key=lambda m: error(solve(m), value) <= tolerance)


def everyday_text():
    for dps in (50, 200):
        rivals = {}
        for name, (text, kernel, ends) in SMOOTH.items():

            def ours(text=text, ends=ends, dps=dps):
                return mq.Fredholm(text, 1, ends).solve(dps=dps, certify=False)(sum(ends) / 2)

            peer, tolerance = partial(nystrom_in_flint, kernel, ends, dps=dps), mpmath.mpf(10) ** -dps
            m = least_size(peer, ours(dps=dps + 5), tolerance)
            rivals[f"{name}, m = {m}"] = ours, partial(peer, m), lambda a, b, t=tolerance: error(a, b) < 2 * t
        yield worst_of(f"`solve()`, text, {dps} digits", "Nyström in FLINT at the least size", rivals)


def everyday_doubles():
    for certify in (None, False):
        rivals = {}
        for name, (text, kernel, ends) in SMOOTH.items():

            def ours(text=text, ends=ends, certify=certify):
                return mq.Fredholm(text, 1, ends).solve(dps="float64", certify=certify)(sum(ends) / 2)

            rivals[name] = ours, partial(nystrom_in_numpy, kernel, ends, 22), lambda a, b: abs(a - b) < 1e-9
        check = "without" if certify is False else "with"
        yield worst_of(f"`solve()`, text, float64, {check} its residual", "Nyström in NumPy, m = 22", rivals)


def everyday_callables():
    for size in (None, 11):
        rivals = {}
        for name, (_, kernel, ends) in SMOOTH.items():

            def ours(kernel=kernel, ends=ends, size=size):
                return mq.Fredholm(lambda x, y: kernel(x, y, np.pi), 1, ends).solve(size, dps="float64")(
                    sum(ends) / 2
                )

            peer = partial(nystrom_in_numpy, kernel, ends, 22)
            rivals[name] = ours, peer, lambda a, b: abs(a - b) < 1e-9
        yield worst_of(f"`solve({size or ''})`, NumPy callable, float64", "Nyström in NumPy, m = 22", rivals)


def costly_kernel(x, y):
    return mpmath.besselk(0, 3 + x * y + x / 3)


def two_cores():
    equation = mq.Fredholm(costly_kernel, 1, (0, 1))
    with ProcessPoolExecutor(2) as pool:
        (spread, one), (alone, other) = race(
            *(partial(equation.solve, dps=30, executor=e) for e in (pool, None)), rounds=2
        )
    assert one(0) == other(0)
    yield compared(
        "`solve(executor=)`, two processes, `mpmath.besselk`, 30 digits", spread, "one process", alone
    )


BENCHMARKS = (everyday_text, everyday_doubles, everyday_callables, two_cores, in_multiprecision, in_float64)
