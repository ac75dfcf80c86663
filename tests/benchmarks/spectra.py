"""python tests/benchmarks/spectra.py: print the table in docs/operators.md."""

import time
from functools import cache, partial

import mpmath

import mpquad as mq

UNIT = (0, 1)
AIRY = "(airyai(x)*airyaiprime(y)-airyaiprime(x)*airyai(y))/(x-y)"


def gauss_matrix(kernel, ends, m):
    """The symmetric Nyström matrix, as it is written with mpmath."""
    rule = mq.gauss(mq.Legendre(ends), m, 70)
    pairs = [(+x, mpmath.sqrt(w)) for x, w in zip(rule.nodes, rule.weights)]
    return mpmath.matrix([[kernel(x, y) * v * w for x, v in pairs] for y, w in pairs])


def mpmath_pairs():
    return mpmath.eigsy(gauss_matrix(lambda x, y: mpmath.exp(-((x - y) ** 2)), (-1, 1), 44))[0][34]


def mpmath_tracy_widom():
    ai, slope = (cache(partial(mpmath.airyai, derivative=k)) for k in (0, 1))

    def kernel(x, y):
        return slope(x) ** 2 - x * ai(x) ** 2 if x == y else (ai(x) * slope(y) - slope(x) * ai(y)) / (x - y)

    return mpmath.det(mpmath.eye(100) - gauss_matrix(kernel, (-2, 22), 100))


WORK = [
    (
        "10 pairs of e^(−(x−y)²)",
        lambda: mq.Operator("exp(-(x-y)^2)", (-1, 1)).eigenpairs(10, certify=False).values[9],
        mpmath_pairs,
    ),
    (
        "10 pairs of 1 / (1 + (x−y)²)",
        lambda: mq.Operator("1/(1+(x-y)^2)", (-1, 1)).eigenpairs(10, certify=False),
        None,
    ),
    ("10 pairs of min(x, y)", lambda: mq.Operator("min(x,y)", UNIT).eigenpairs(10, certify=False), None),
    (
        "2 values of −log \\|x − y\\|",
        lambda: mq.Operator("-log(abs(x-y))", UNIT).eigenvalues(2, certify=False),
        None,
    ),
    (
        "41 values of e^(−(x−y)²) under Hermite's measure",
        lambda: mq.Operator("exp(-(x-y)^2)", mq.Hermite()).eigenvalues(41, certify=False),
        None,
    ),
    (
        "the same, with the attempt at a proof",
        lambda: mq.Operator("exp(-(x-y)^2)", mq.Hermite()).eigenvalues(41),
        None,
    ),
    ("100 values of min(x, y)", lambda: mq.Operator("min(x,y)", UNIT).eigenvalues(100, certify=False), None),
    ("the same, with the attempt at a proof", lambda: mq.Operator("min(x,y)", UNIT).eigenvalues(100), None),
    (
        "Tracy–Widom's F₂(−2)",
        lambda: mq.Operator(AIRY, (-2, "inf")).determinant(-1, certify=False).value,
        mpmath_tracy_widom,
    ),
    ("F₂(−10), which is 4e-37", lambda: mq.Operator(AIRY, (-10, "inf")).determinant(-1, certify=False), None),
    ("det(I − K) for min(x, y)", lambda: mq.Operator("min(x,y)", UNIT).determinant(-1, certify=False), None),
    *(
        (
            f"Volterra, k = y − x, on (0, {end})",
            partial(mq.Volterra("y-x", 1, (0, end)).solve, max_nodes=3000, certify=False),
            None,
        )
        for end in (100, 200, 400)
    ),
]


def timed(work):
    mq.clear_caches()
    start = time.process_time()
    return work(), time.process_time() - start


def main():
    mq.Operator("x*y", UNIT).eigenpairs(1)  # imports are no part of any row
    print("| At 50 digits | Time | Beside mpmath |\n|---|---|---|")
    for name, own, peer in WORK:
        (value, seconds), ratio = timed(own), ""
        if peer:
            with mpmath.workdps(65):
                expected, others = timed(peer)
                assert abs(value / expected - 1) < 1e-48, name
            ratio = f"{seconds / others:.2g} of its time"
        print(f"| {name} | {seconds:.1f} s | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
