"""One object of each kind that users store. tests/data/pickles holds them as each release pickled them.

`python tests/stored_objects.py FOLDER` writes them with the mpquad that is installed.
"""

import math
import pickle
import sys
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import sympy

import mpquad as mq
import proofs_check
from proofs_check.strategies import Polynomial


def exponential(x):
    return mpmath.exp(x)


def product(x, y):
    return x * y


def used(thing):
    """With whatever it computes lazily."""
    str(thing)
    getattr(thing, "log_weights", None)
    if isinstance(thing, mq.Measure):
        mq.integrate("x", thing)
    return thing


def failure(call):
    try:
        call()
    except mq.ConvergenceError as error:
        return error


UNIT = (0, 1)
BUILDERS = {
    "legendre": lambda: mq.Legendre(),
    "jacobi": lambda: mq.Jacobi("-1/4", "sqrt(2)", (0, "pi/2")).normalized(),
    "chebyshev": lambda: mq.Chebyshev(3, (1, 2)),
    "gegenbauer": lambda: mq.Gegenbauer("3/2"),
    "laguerre": lambda: mq.Laguerre("1/2"),
    "hermite": lambda: mq.Hermite(),
    "hermite_normalized": lambda: mq.Hermite().normalized(),
    "weight_text": lambda: used(mq.WeightMeasure("-log(x)", UNIT, points=["1/e"])),
    "weight_callable": lambda: mq.WeightMeasure(exponential, UNIT),
    "weight_doubles": lambda: mq.WeightMeasure(np.exp, UNIT),
    "weight_sympy": lambda: mq.WeightMeasure(sympy.zeta(sympy.Symbol("x")), (2, 3)),
    "moments_text": lambda: mq.MomentMeasure("1/(k+1)^2", UNIT),
    "moments_list": lambda: mq.MomentMeasure([2, "2/3", 0, 0, 0, 0, 0, 0], basis=mq.Legendre()),
    "moments_rounded": lambda: mq.MomentMeasure([1 / (k + 1) for k in range(8)]),
    "moments_callable": lambda: mq.MomentMeasure(math.factorial, (0, "inf")),
    "recurrence": lambda: mq.RecurrenceMeasure(0, "k/2", mass="sqrt(pi)"),
    "recurrence_list": lambda: mq.RecurrenceMeasure([0, 0, 0], [2, "1/3", "4/15"], (-1, 1)),
    "discrete": lambda: mq.DiscreteMeasure([0, "pi", 1], [1, 2, "1/3"]).normalized(),
    "built": lambda: (2 * mq.Laguerre().times("1+x").affine(1, "-pi") + mq.Legendre()).normalized(),
    "tabulated": lambda: mq.TableMeasure([0, 1, "pi"], [0, 2, "1/3"]),
    "support": lambda: mq.Legendre((0, "pi/2")).support,
    "rule": lambda: mq.weighted_averaged(mq.Jacobi("-1/4", "4/5"), 3),
    "rule_float64": lambda: used(mq.gauss(mq.Laguerre(), 200, "float64")),
    "rule_lobatto": lambda: used(mq.lobatto(mq.Legendre((0, "pi")), 3, 20)),
    "rule_truncated": lambda: mq.truncated_averaged(mq.Hermite(), 3, 20, order=6),
    "rule_own_measure": lambda: mq.radau(mq.MomentMeasure("1/(k+1)^2", UNIT), 3, 20),
    "rule_from_file": lambda: mq.load(Path(__file__).parent / "data/rule_v1.json"),
    "real": lambda: mq.gauss(mq.Legendre(), 2).nodes[0],
    "complex": lambda: mq.integrate("exp(i*x)", UNIT).value,
    "integral": lambda: mq.integrate("log(x)^2/(1+x^2)", UNIT),
    "integral_float64": lambda: mq.integrate("exp(x)", UNIT, "float64"),
    "estimate": lambda: mq.estimate("exp(x)", mq.Hermite(), 3, 20),
    "equation": lambda: used(mq.Fredholm("-abs(x-y)", "y", mq.Legendre(UNIT), u="1+x")),
    "equation_callable": lambda: mq.Fredholm(product, exponential, mq.Legendre(UNIT), diagonal="kink"),
    "solution": lambda: mq.Fredholm("-abs(x-y)", "y", mq.Legendre(UNIT)).solve(dps=20, tol=1e-12),
    "solution_iterated": lambda: mq.Fredholm("exp(x*y)/4", 1, mq.Legendre(), u="2-x^2").solve(
        4, rule="averaged", solver="one_lu", simultaneous=True, iter_tol=1e-9, max_iter=90, dps=20
    ),
    "solution_of_many": lambda: mq.Fredholm(product, 1, mq.Legendre(UNIT)).solve_many(
        ["y", exponential], dps="float64", max_nodes=500
    )[1],
    "solution_on_domain": lambda: mq.Fredholm("exp(-x-y)", 1, mq.Laguerre()).solve(dps=15, domain=(0, "pi")),
    "solution_volterra": lambda: mq.Volterra("x*y", 1, UNIT).solve(dps=15),
    "solution_proved": lambda: mq.Fredholm("exp(x*y)/4", 1, UNIT).solve(dps=15, certify=True),
    "failure": lambda: failure(lambda: mq.integrate("1/x", UNIT)),
    "study": lambda: mq.study("cosh(x)", mq.Hermite(), sizes=[2, 4], rules=["gauss", "star"], dps=20),
    "table": lambda: mq.Table("title", ["m", "error"], [["2", "1e-3"]], [("fact", "text")]),
    "report": lambda: proofs_check.check(mq.Hermite(), 3, only=["interlacing", "exactness"]),
    "recomputed": lambda: proofs_check.recompute_tables([2])[0],
    "polynomial": lambda: Polynomial((Fraction(1), Fraction(-1, 2))),
}

if __name__ == "__main__":
    from stored_objects import BUILDERS as IMPORTED  # so that the callables are not named __main__

    for name, build in IMPORTED.items():
        (Path(sys.argv[1]) / f"{name}.pickle").write_bytes(pickle.dumps(build()))
