"""python tests/benchmarks/scale.py [CHECKOUT]: print the tables of hard kernels and of long intervals.

Each row runs in a process of its own, for its memory. With another checkout, that is the hard kernels' peer.
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import mpmath
from mpmath import cos, sin

import mpquad as mq

UNIT, LOVE, ROUGH = (0, 1), "-1/(pi*(1+(x-y)^2))", {"dps": "float64", "tol": 1e-10}


def singular(x, y):
    return -mpmath.log(abs(x - y))


# An equation, the options of its solve, a point, and the value there to 19 digits.
HARD = {
    "Abel's": (mq.Fredholm("step(y-x)/sqrt(y-x)", 1, UNIT), {}, "1/2", "0.3671320232454139280"),
    "−log \\|x − y\\|": (mq.Fredholm("-log(abs(x-y))", 1, UNIT), {}, "1/2", "0.3526313742116925454"),
    "the same as an mpmath callable, 20 digits": (
        mq.Fredholm(singular, 1, UNIT, diagonal="singular"),
        {"dps": 20},
        "1/2",
        "0.3526313742116925454",
    ),
    "Love's, width 0.02": (
        mq.Fredholm("-0.02/(pi*(0.0004+(x-y)^2))", 1, (-1, 1)),
        {},
        0,
        "51.41023574195613495",
    ),
    "Wiener–Hopf": (mq.Fredholm("-exp(-abs(x-y))/4", "exp(-y)", (0, "inf")), {}, 0, "1.171572875253809902"),
    "Bratu's, the upper branch": (
        mq.Urysohn("-min(x,y)*(1-max(x,y))*exp(f)", 0, UNIT),
        {"start": "4*sin(pi*y)"},
        "1/2",
        "4.091467246189260321",
    ),
    "Chandrasekhar's, albedo 0.9": (
        mq.Urysohn("0.45*y/((x+y)*f)", 1, UNIT),
        {},
        "1/2",
        "0.6426595609304579172",
    ),
    "1 / (1 + x² + y²) on the line": (
        mq.Fredholm("1/(1+x^2+y^2)", "1+pi/sqrt(1+y^2)", ("-inf", "inf")),
        {"max_nodes": 2000},
        1,
        "1",
    ),
    "Love's, 500 digits": (mq.Fredholm(LOVE, 1, (-1, 1)), {"dps": 500}, 0, "1.919031993126952253"),
    "Love's on (−10, 10)": (mq.Fredholm(LOVE, 1, (-10, 10)), {}, 0, "11.16954395429883427"),
}
# The same for a length; the longer of the two lengths.
LONG = {
    "renewal, e^(x − y), float64": (
        lambda b: (mq.Volterra("exp(x-y)", "sin(y)", (0, b)), ROUGH, b, (3 * sin(b) + cos(b)) / 5),
        100_000,
    ),
    "Volterra, k = 1, float64": (
        lambda b: (mq.Volterra(1, "sin(y)", (0, b)), ROUGH, b, (sin(b) + cos(b)) / 2),
        80_000,
    ),
    "a section of e^(−\\|x − y\\|), float64": (
        lambda b: (mq.Fredholm("-exp(-abs(x-y))/4", "cos(y)", (-b, b)), ROUGH, 0, mpmath.mpf(4) / 3),
        50_000,
    ),
    "renewal, 50 digits": (
        lambda b: (mq.Volterra("exp(x-y)", "sin(y)", (0, b)), {}, b, (3 * sin(b) + cos(b)) / 5),
        4000,
    ),
    "that section, 50 digits": (
        lambda b: (mq.Fredholm("-exp(-abs(x-y))/4", "cos(y)", (-b, b)), {}, 0, mpmath.mpf(4) / 3),
        2000,
    ),
}


def measure(name, length=None):
    with mpmath.workdps(30):
        equation, options, y, truth = LONG[name][0](int(length)) if length else HARD[name]
    mq.Fredholm("abs(x-y)", 1, UNIT).solve(dps=5)  # imports are no part of any row
    start = time.process_time()
    solution = equation.solve(certify=False, **options)
    value, seconds = solution(y), time.process_time() - start
    with mpmath.workdps(30):
        assert abs(value / mpmath.mpf(truth) - 1) < (1e-9 if options is ROUGH else 1e-18), value
    print(seconds, 2 * solution.m + solution.panels, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)


def apart(*arguments, checkout=Path(__file__).parents[2]):
    """Seconds, nodes and megabytes."""
    command, path = [sys.executable, __file__, "--row", *map(str, arguments)], {"PYTHONPATH": str(checkout)}
    return map(float, subprocess.check_output(command, env=os.environ | path).split())


def main(other=None):
    print(f"| Kernel | Nodes | Time | Memory |{' Over the other checkout |' * bool(other)}")
    print("|---" * (4 + bool(other)) + "|")
    for name in HARD:
        seconds, nodes, memory = apart(name)
        ratio = f" {seconds / next(apart(name, checkout=other)):.2f} |" if other else ""
        print(f"| {name} | {nodes:,.0f} | {seconds:.1f} s | {memory:,.0f} MB |{ratio}", flush=True)
    print("\n| Kernel | Nodes | Time | Memory | Over a tenth of the length |\n|---|---|---|---|---|")
    for name, (_, length) in LONG.items():
        (seconds, nodes, memory), (short, _, _) = apart(name, length), apart(name, length // 10)
        print(
            f"| {name} | {nodes:,.0f} | {seconds:.0f} s | {memory:,.0f} MB | {seconds / short:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1:2] == ["--row"] else main(*sys.argv[1:])
