"""python tests/benchmarks/run.py [NAME ...]: print the table of docs/performance.md, or some of its rows.

With EVERY_CASE=1 in the environment, each case of a sweep is shown too.
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import cubature
import equations
import integrals
import matrices
import rules
import startup
import sweeps

import mpquad as mq


def main(names):
    mq.Fredholm("x*y", 1, mq.Legendre()).solve(500, dps="float64")  # imports are no part of any row
    print("| Work | mpquad | Peer | Ours over the peer's |\n|---|---|---|---|")
    for module in (rules, equations, sweeps, integrals, cubature, matrices, startup):
        for benchmark in module.BENCHMARKS:
            if not names or benchmark.__name__ in names:
                for row in benchmark():
                    print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
