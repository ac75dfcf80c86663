"""Solving equations."""

import tracemalloc
from functools import partial

import mpmath
import numpy as np
import scipy.linalg
from measure import Row, best, duration, quicker, race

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
    yield quicker(
        "Example 2, m = 64, mpmath callable", from_callable, "its 129² kernel values", kernel_time, 1 / 1.5
    )
    yield quicker("the same", from_callable, "`mpmath.lu_solve` alone", lu_time)
    yield quicker(
        "the same from text", from_text, "those values and `mpmath.lu_solve`", kernel_time + lu_time, 35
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
    yield quicker(
        "float64 Example 2, m = 1,000, `direct`", direct, "NumPy and SciPy, nodes given", plain_time, 1 / 1.25
    )
    tracemalloc.start()
    equation.solve(1000, rule=RULE, dps="float64")
    matrices = tracemalloc.get_traced_memory()[1] / (8 * len(x) ** 2)
    tracemalloc.stop()
    yield Row("its memory", f"{matrices:.2f} matrices", target="at most 3", met=matrices <= 3)
    for solver, (seconds, solution) in zip(solvers[1:], results[1:]):
        count = f", iterations: {solution.iterations}" * bool(solution.iterations)
        yield quicker(
            f"the same, `{solver}`{count}", seconds, "`direct`", direct, 2 if solver == "split" else None
        )


BENCHMARKS = (in_multiprecision, in_float64)
