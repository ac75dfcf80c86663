"""python tests/benchmarks/kinds.py: print the tables in docs/equations.md and docs/hard-kernels.md."""

import sys
from functools import cache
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
    (
        "Abel's: k = step(y − x) / √(y − x)",
        mq.Fredholm("step(y-x)/sqrt(y-x)", 1, UNIT),
        "exp(pi*y)*erfc(sqrt(pi*y))",
    ),
    ("k = −log \\|x − y\\|", mq.Fredholm("-log(abs(x-y))", 1, UNIT), None),
    ("corner: k = √(x + y)", mq.Fredholm("sqrt(x+y)", "1+2/3*((1+y)^(3/2)-y^(3/2))", UNIT), "1"),
    ("Love's, width 0.02", mq.Fredholm(NARROW_KERNEL, 1, mq.Legendre()), None),
    ("delay: k = −y step(y − x − 1/2)", mq.Fredholm("-y*step(y-x-1/2)", "exp(y)", (0, 2)), None),
    (
        "Wiener–Hopf: k = −e^(−\\|x − y\\|) / 4",
        mq.Fredholm("-exp(-abs(x-y))/4", "exp(-y)", (0, "inf")),
        "2*(2-sqrt(2))*exp(-y/sqrt(2))",
    ),
    (
        "dx on the line: k = 1 / (1 + x² + y²), 30 digits",
        mq.Fredholm("1/(1+x^2+y^2)", "1+pi/sqrt(1+y^2)", ("-inf", "inf")),
        "1",
    ),
]


def true_error(solution, reference):
    """The largest error, and the same relative to the largest value."""
    y = [str(point) for point in np.linspace(*map(float, solution.domain), 31)]
    with mpmath.workdps(100):
        right = [reference(mpmath.mpf(point)) for point in y]
        largest = max(abs(solution(point) - value) for point, value in zip(y, right))
        return largest, largest / max(map(abs, right))


def solved(equation, **options):
    """A solution, and its nodes."""
    solution = equation.solve(certify=False, **options)
    return solution, 2 * solution.m + solution.panels


def main():
    print("| Equation | Right digits | Nodes | Estimate / true error |\n|---|---|---|---|")
    for name, equation, exact in EQUATIONS:
        reference = cache(
            mpmath_callable(exact, "y") if exact else equation.solve(dps=55, max_nodes=2000, certify=False)
        )
        dps = 30 if name.endswith("30 digits") else 50
        solution, cost = solved(equation, dps=dps)
        digits = min(-mpmath.log10(true_error(solution, reference)[1]), dps)
        rough = equation.solve(tol=1e-8, certify=False)
        ratio = float(rough.error_estimate / true_error(rough, reference)[0])
        print(f"| {name} | {int(digits)} | {cost} | {ratio:.2g} |", flush=True)
    print("\n| Width | Nodes |\n|---|---|")
    for width in (f"1e-{k}" for k in range(1, 7)):
        love = mq.Fredholm(f"-{width}/(pi*({width}^2+(x-y)^2))", 1, mq.Legendre())
        print(f"| {width} | {solved(love, dps=10)[1]} |", flush=True)


if __name__ == "__main__":
    main()
