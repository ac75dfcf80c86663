"""Building rules."""

import tracemalloc
from functools import partial
from itertools import product

import flint
import mpmath
import numpy as np
import sympy
from measure import Row, best, compared, duration, race, worst_of
from scipy import special
from sympy.integrals.quadrature import gauss_jacobi

import mpquad as mq

JACOBI = mq.Jacobi("-1/4", "4/5")
FIVE = (mq.gauss, mq.anti_gauss, mq.star, mq.averaged, mq.weighted_averaged)


def relative_error(ours, theirs):
    with mpmath.workdps(3100):
        return max(abs(mpmath.mpf(a) / mpmath.mpf(b) - 1) for a, b in zip(ours, theirs, strict=True))


def against_mpmath():
    for m, dps in ((100, 50), (400, 50), (100, 500)):

        def peer(m=m, dps=dps):
            with mpmath.workdps(dps):
                return mpmath.mp.gauss_quadrature(m, "jacobi", mpmath.mpf(-1) / 4, mpmath.mpf(4) / 5)

        ours, rule = best(lambda m=m, dps=dps: mq.gauss(JACOBI, m, dps))
        theirs, (nodes, weights) = best(peer)
        # The peer has no guard digits, and loses a few.
        assert relative_error(rule.nodes + rule.weights, [*nodes, *weights]) < mpmath.mpf(10) ** (7 - dps)
        yield compared(f"Gauss–Jacobi, m = {m}, {dps} digits", ours, "`mpmath.gauss_quadrature`", theirs)


def against_sympy():
    ours, rule = best(lambda: mq.gauss(JACOBI, 20))
    theirs, (nodes, _) = best(
        lambda: gauss_jacobi(20, sympy.Rational(-1, 4), sympy.Rational(4, 5), 50), most=1
    )
    assert relative_error(rule.nodes, sorted(nodes)) < 1e-48
    yield compared("Gauss–Jacobi, m = 20", ours, "SymPy's `gauss_jacobi`", theirs)


def against_flint():
    for m, dps in ((2000, 50), (2000, 500), (400, 1000), (30, 3000)):

        def peer(m=m, dps=dps):
            with flint.ctx.workdps(dps + 1):
                return [flint.arb.legendre_p_root(m, k, weight=True) for k in range(m // 2)]

        (ours, rule), (theirs, pairs) = race(
            lambda m=m, dps=dps: mq.gauss(mq.Legendre(), m, dps), peer, rounds=max(1000 // dps, 3)
        )
        for own, balls in zip((rule.nodes, rule.weights), zip(*pairs)):
            assert relative_error(own[: m // 2 - 1 : -1], [ball.mid() for ball in balls]) < mpmath.mpf(
                10
            ) ** (1 - dps)
        yield compared(f"Gauss–Legendre, m = {m}, {dps} digits", ours, "FLINT, half the nodes", theirs)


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
        )


def close(rule, peer):
    """SciPy's nodes are right absolutely; the tests hold ours to 1e-13 relatively."""
    return np.abs(rule.nodes - peer[0]).max() < 1e-11 * np.abs(rule.nodes).max()


def in_doubles(make, arguments, m):
    return mq.gauss(make(*arguments), m, "float64")


def shifted_legendre(m, left, right):
    nodes, weights = special.roots_legendre(m)
    return left + (right - left) * (nodes + 1) / 2, weights * (right - left) / 2


def against_scipy():
    exponents = ((-0.25, 0.8), (2, 0), (0.5, 0.5), (-0.9, 10))
    sweeps = {
        "Jacobi, m up to 100": (mq.Jacobi, special.roots_jacobi, exponents, (2, 5, 20, 50, 100)),
        "Jacobi, m = 1,000 to 10,000": (mq.Jacobi, special.roots_jacobi, exponents[:2], (1000, 5000, 10_000)),
        "Legendre on intervals, m = 1,000": (
            mq.Legendre,
            shifted_legendre,
            ((0, 1), (-3, 0), (1, 2), (-1, 3)),
            (1000,),
        ),
        "Laguerre, m = 300": (mq.Laguerre, special.roots_genlaguerre, ((0,), (-0.5,), (3,)), (300,)),
        "Laguerre, m up to 200": (mq.Laguerre, special.roots_genlaguerre, ((0,), (3,)), (5, 50, 100, 200)),
        "Hermite, m = 50,000 or more": (mq.Hermite, special.roots_hermite, ((),), (50_000, 10**6)),
        "Hermite, m = 100 to 10,000": (mq.Hermite, special.roots_hermite, ((),), (100, 1000, 3000, 10_000)),
    }
    for work, (make, peer, parameters, sizes) in sweeps.items():
        rivals = {
            f"{str(each).replace(',)', ')') + ', ' if each else ''}m = {m:,}": (
                partial(in_doubles, make, each, m),
                partial(peer, m, *each),
                close,
            )
            for each, m in product(parameters, sizes)
        }
        yield worst_of(f"float64 {work}", "SciPy", rivals, seconds=0.2)


def a_million_nodes():
    measures = (
        mq.Legendre((0, 1)),
        JACOBI,
        mq.Jacobi(150, 20),
        mq.Laguerre(),
        mq.Laguerre(100),
        mq.Hermite(),
    )
    times = {repr(each): best(partial(mq.gauss, each, 10**6, "float64"), most=2)[0] for each in measures}
    worst = max(times, key=times.get)
    yield Row(f"float64, m = 1,000,000; worst of {len(times)}: `{worst}`", duration(times[worst]))


def of_samples():
    random = np.random.default_rng(0)
    samples = {"normal": random.normal(size=100_000), "log-normal": random.lognormal(size=100_000)}
    rivals = {
        name: (
            lambda x=x: mq.gauss(mq.DiscreteMeasure(x), 10, "float64"),
            lambda x=x: list(map(mpmath.mpf, x)),
            lambda rule, _, x=x: abs(rule.weights @ rule.nodes**18 / (x**18).sum() - 1) < 1e-12,
        )
        for name, x in samples.items()
    }
    yield worst_of("float64, m = 10, of 100,000 samples", "turning them into `mpf`", rivals)


BENCHMARKS = (
    against_mpmath,
    against_sympy,
    against_flint,
    scaling,
    against_scipy,
    a_million_nodes,
    of_samples,
)
