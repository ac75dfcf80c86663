"""Building rules."""

import tracemalloc

import flint
import mpmath
import numpy as np
import sympy
from measure import Row, best, duration, quicker, race
from scipy.special import roots_jacobi
from sympy.integrals.quadrature import gauss_jacobi

import mpquad as mq

JACOBI = mq.Jacobi("-1/4", "4/5")
FIVE = (mq.gauss, mq.anti_gauss, mq.star, mq.averaged, mq.weighted_averaged)


def relative_error(ours, theirs):
    with mpmath.workdps(600):
        return max(abs(mpmath.mpf(a) / mpmath.mpf(b) - 1) for a, b in zip(ours, theirs, strict=True))


def against_mpmath():
    for m, dps, least in ((100, 50, 40), (400, 50, 200), (100, 500, None)):

        def peer(m=m, dps=dps):
            with mpmath.workdps(dps):
                return mpmath.mp.gauss_quadrature(m, "jacobi", mpmath.mpf(-1) / 4, mpmath.mpf(4) / 5)

        ours, rule = best(lambda m=m, dps=dps: mq.gauss(JACOBI, m, dps))
        theirs, (nodes, weights) = best(peer)
        # The peer has no guard digits, and loses a few.
        assert relative_error(rule.nodes + rule.weights, [*nodes, *weights]) < mpmath.mpf(10) ** (7 - dps)
        yield quicker(
            f"Gauss–Jacobi, m = {m}, {dps} digits", ours, "`mpmath.gauss_quadrature`", theirs, least
        )


def against_sympy():
    ours, rule = best(lambda: mq.gauss(JACOBI, 20))
    theirs, (nodes, _) = best(
        lambda: gauss_jacobi(20, sympy.Rational(-1, 4), sympy.Rational(4, 5), 50), most=1
    )
    assert relative_error(rule.nodes, sorted(nodes)) < 1e-48
    yield quicker("Gauss–Jacobi, m = 20", ours, "SymPy's `gauss_jacobi`", theirs)


def against_flint():
    for m, dps, least in ((2000, 50, 1), (2000, 500, None)):

        def peer(m=m, dps=dps):
            with flint.ctx.workdps(dps + 1):
                return [flint.arb.legendre_p_root(m, k, weight=True) for k in range(m // 2)]

        (ours, rule), (theirs, pairs) = race(
            lambda m=m, dps=dps: mq.gauss(mq.Legendre(), m, dps), peer, rounds=1000 // dps
        )
        for own, balls in zip((rule.nodes, rule.weights), zip(*pairs)):
            assert relative_error(own[: m // 2 - 1 : -1], [ball.mid() for ball in balls]) < mpmath.mpf(
                10
            ) ** (1 - dps)
        yield quicker(f"Gauss–Legendre, m = {m}, {dps} digits", ours, "FLINT, half the nodes", theirs, least)


def scaling():
    for name, measure in (("Jacobi", JACOBI), ("Laguerre", mq.Laguerre()), ("Hermite", mq.Hermite())):
        times, peaks = [], []
        for m in (1000, 10_000):
            seconds, rules = best(
                lambda m=m, measure=measure: [kind(measure, m) for kind in FIVE], seconds=5, most=3
            )
            with mpmath.workdps(60):
                mass = measure.recurrence(1)[1][0]
                assert all(abs(mpmath.fsum(rule.weights) / mass - 1) < 1e-49 for rule in rules)
            mq.clear_caches()
            tracemalloc.start()
            mq.star(measure, m)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            times.append(seconds)
        ratio, memory = times[1] / times[0], peaks[1] / peaks[0]
        said = f"{ratio:.1f} times the time, {memory:.1f} times the memory"
        yield Row(
            f"all five rules, {name}, m = 10,000",
            duration(times[1]),
            f"m = 1,000, {duration(times[0])}",
            said,
            "at most 13",
            max(ratio, memory) <= 13,
        )


def against_scipy():
    for m, least in ((2, 0.2), (5, 0.2), (10, 0.2), (20, 0.2), (50, 0.2), (100, 0.2), (1000, 1), (10_000, 5)):
        ours, rule = best(lambda m=m: mq.gauss(mq.Jacobi(-0.25, 0.8), m, "float64"))
        theirs, _ = best(lambda m=m: roots_jacobi(m, -0.25, 0.8))
        reference = mq.gauss(JACOBI, m, 20)
        for own, right in ((rule.nodes, reference.nodes), (rule.weights, reference.weights)):
            assert np.abs(own / np.array(right, dtype=float) - 1).max() < 1e-13
        yield quicker(f"float64 Gauss–Jacobi, m = {m:,}", ours, "`scipy.special.roots_jacobi`", theirs, least)


BENCHMARKS = (against_mpmath, against_sympy, against_flint, scaling, against_scipy)
