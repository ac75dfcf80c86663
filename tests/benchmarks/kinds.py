"""python tests/benchmarks/kinds.py: print the table of equations in docs/equations.md."""

import sys
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import mpmath
import numpy as np
from cases import NARROW_KERNEL, mpmath_callable

import mpquad as mq
from proofs_check import example

UNIT = mq.Legendre((0, 1))
# An exact solution, or None for the same equation solved to a much smaller tolerance.
EQUATIONS = [
    ("Example 1", example(1), "cos(3*y)"),
    ("Example 2: a rough right side", example(2), None),
    ("Example 3", example(3), None),
    ("kink: k = −\\|x − y\\|", mq.Fredholm("-abs(x-y)", "y", UNIT), None),
    ("Volterra: k = −step(y − x)", mq.Fredholm("-step(y-x)", 1, UNIT), "exp(y)"),
    ("Love's, width 1", mq.Fredholm("-1/(pi*(1+(x-y)^2))", 1, mq.Legendre()), None),
    ("half line: k = e^(−x−y)", mq.Fredholm("exp(-x-y)", "y + exp(-y)/4", mq.Laguerre()), "y"),
    ("line: k = cos xy", mq.Fredholm("cos(x*y)", "1 + sqrt(pi)*exp(-y^2/4)", mq.Hermite()), "1"),
    ("complex: k = e^(ixy)", mq.Fredholm("exp(i*x*y)", "1 + 2*sinc(y)", mq.Legendre()), "1"),
    (
        "1e-30 from an eigenvalue",
        mq.Fredholm("-(1-1e-30)*2*exp(x+y)/(e^2-1)", "1e-30*exp(y)", UNIT),
        "exp(y)",
    ),
]


def true_error(solution, reference):
    """The largest error, and the same relative to the largest value."""
    y = [str(point) for point in np.linspace(*map(float, solution.domain), 31)]
    with mpmath.workdps(100):
        right = [reference(mpmath.mpf(point)) for point in y]
        largest = max(abs(solution(point) - value) for point, value in zip(y, right))
        return largest, largest / max(map(abs, right))


def row(name, equation, reference, options, rough_options):
    mq.clear_caches()
    start = time.perf_counter()
    solution = equation.solve(**options)
    seconds = time.perf_counter() - start
    digits = min(-mpmath.log10(true_error(solution, reference)[1]), 15 if options else 50)
    rough = equation.solve(**rough_options)
    ratio = float(rough.error_estimate / true_error(rough, reference)[0])
    print(
        f"| {name} | {int(digits)} | {2 * solution.m + solution.panels} | {seconds:.2f} s | {ratio:.2g} |",
        flush=True,
    )


def main():
    example(1).solve(500, dps="float64")  # imports are no part of any row
    print("| Equation | Right digits | Nodes | Time | Estimate / true error |\n|---|---|---|---|---|")
    for name, equation, exact in EQUATIONS:
        reference = mpmath_callable(exact, "y") if exact else equation.solve(dps=60)
        row(name, equation, reference, {}, {"tol": 1e-8})
    narrow = mq.Fredholm(NARROW_KERNEL, 1, mq.Legendre())
    options = {"dps": "float64", "tol": 1e-11}
    row(
        "Love's, width 0.02, float64, `tol=1e-11`",
        narrow,
        narrow.solve(1500, dps="float64"),
        options,
        options | {"tol": 1e-4},
    )


if __name__ == "__main__":
    main()
